# The plane waves of the paper's equation at R = 21, as the sources of an exploration.
#   cgle-petsc explore configs/waves.yaml --vary R 0.5 21 --T-max 0.14 --collect R=16 --out waves
# About five minutes. docs/waves.md shows the result.
parameters: {R: 21, nu: -7, mu: 5}
seeds: {plane_wave: [0, 1, 2, 3, 4]}
route: []
