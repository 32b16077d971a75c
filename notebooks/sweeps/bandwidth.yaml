# How many degrees of spherical harmonics a white surface needs.
version: 1
chapter: 03
parameters:
  degree: [32, 64, 128, 256]
  ledger: false
