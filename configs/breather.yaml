# A Kerr soliton, as the source of the diagram in the README. It takes about ten seconds.
#   cgle-petsc explore configs/breather.yaml --vary F 2.2 4.9 --T-max 2.5 --out breather
#   cgle-petsc plot bifurcation breather --y peak --xlim 2.2 5 --width 5 --out diagram.png
equation: lugiato-lefever
parameters: {delta: 7, F: 3, beta: 1, L: 10}
seeds:
  - profile: F/(1 + i*delta) + sqrt(2*delta)*sech(sqrt(delta)*x)*(0.8 + 0.6i)
route: []
