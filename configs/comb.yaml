# A Kerr frequency comb: from the flat state to a soliton and its breather, and their chart.
#   scripts/run configs/comb.yaml
# docs/combs.md explains it.
equation: lugiato-lefever
parameters: {delta: 7, F: 7.2, beta: 1, L: 30}
seeds:
  - plane_wave: 0
route:
  - {F: 7.2927, switch: break}    # the flat state grows one bump
  - {F: 2.382, stop: fold}        # the least pump that holds a soliton
  - {delta: 3, curve: true}
  - {delta: 10, curve: true}
  - {delta: 7, curve: true}
  - F: 3                          # a stable soliton
  - {F: 3.523, stop: hopf}
  - {delta: 4, curve: true}
  - {delta: 10, curve: true}
  - {delta: 7, curve: true}
  - switch: hopf
  - F: 3.8                        # a breather
  - {F: 4.564, stop: double}
  - {delta: 6, curve: true}
  - {delta: 10, curve: true}
