# A cavity soliton with a Raman response, which makes it drift. It takes under a minute.
#   scripts/run configs/raman.yaml
#   cgle-petsc plot bifurcation results/raman --y speed --out speed.png
equation:
  formula: >
    A_t = -(1 + i*delta)*A + i*A_xx + F
    + i*A*(0.82*|A|^2 + 0.18*filter(1/(1 + 0.05i*k - 0.005*k^2), |A|^2))
  length: 30
parameters: {delta: 5, F: 2.5}
seeds:
  - profile: F/(1 + i*delta) + sqrt(2*delta)*sech(sqrt(delta)*x)*(0.8 + 0.6i)
route:
  - delta: 6.5
