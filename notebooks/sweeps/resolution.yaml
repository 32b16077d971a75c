# How the angle error of the spherical map falls as the mesh gets finer.
version: 1
chapter: 02
quick: true  # shortens the chapter's other experiments; `vertices` still sets the mesh
parameters:
  vertices: [5000, 10000, 20000, 40000]
