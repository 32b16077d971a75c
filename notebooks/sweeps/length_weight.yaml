# How Chan-Vese's length weight trades detail for a short contour, in two people.
version: 1
chapter: 06
parameters:
  length_weight: [0.2, 0.6, 1.5, 3]
  subject: [10021, 15697]
  ledger: false
