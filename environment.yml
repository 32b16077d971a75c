name: conformal-brain
channels: [conda-forge]
dependencies:
  - python>=3.11
  - pip
  - pip:
      - -e .[vtk,viewer,cluster]
