# Snaking in the quadratic-cubic Swift-Hohenberg equation, from the zero solution. It takes about
# a minute.
#   scripts/run configs/snaking.yaml
#   cgle-petsc plot power results/snaking --out snaking.png
equation:
  formula: u_t = r*u - (u + 2*u_xx + u_xxxx) + 1.8*u^2 - u^3
  length: 10*pi
  ends: zero-flux
  real: true
parameters: {r: -0.1}
seeds:
  - profile: 0
route:
  - {r: 0, switch: break}      # to the rolls, which begin unstable
  - {r: -0.0194, switch: break}    # to a patch of rolls at one wall
  - {r: -0.374, switch: gain}    # it snakes until it fills the domain
stability: events
navigate: false
