# How the landmark weight trades angles for landmarks, and what that does to the overlap of regions.
version: 1
chapter: 08
parameters:
  weight: [1, 10, 100, 1000]
  average: false
  ledger: false
