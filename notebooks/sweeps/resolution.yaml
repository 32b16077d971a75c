# How the angle error of the spherical map falls as the mesh gets finer.
version: 1
chapter: 02
parameters:
  vertices: [5000, 10000, 20000, 40000]
  ledger: false
