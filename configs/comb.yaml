# A Kerr frequency comb: from the flat state to a soliton and its breather, and their chart.
#   scripts/run configs/comb.yaml
# docs/combs.md explains it.
equation: lugiato-lefever
parameters: {delta: 7, F: 7.2, beta: 1, L: 30}
seeds:
  - plane_wave: 0
route:
  - {F: 7.2927, stop: fold}       # the most pump that the dark background bears
  - {delta: 2.5, curve: true}     # each event is carried to both sides, and back
  - {delta: 10, curve: true}
  - {delta: 7, curve: true}
  - {F: 7.29266, switch: break, symmetry: wave even}    # the flat state grows one bump
  - {F: 2.382, stop: fold}        # the least pump that holds a soliton
  - {delta: 2.5, curve: true}
  - {delta: 10, curve: true}
  - {delta: 7, curve: true}
  - F: 3                          # a stable soliton
  - {F: 3.523, stop: hopf}
  - {delta: 3.5, curve: true}
  - {delta: 10, curve: true}
  - {delta: 7, curve: true}
  - switch: hopf
  - F: 3.8                        # a breather
  - {F: 4.564, stop: double}
  - {delta: 6.2, curve: true}
  - {delta: 10, curve: true}
