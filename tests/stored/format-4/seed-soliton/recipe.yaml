# The route taken, as a study file.
equation:
  A: -(1 + i*delta)
  A_xx: i*beta
  A_xxx: d3
  '|A|^2 A': i
  '1': F
  length: L
  laboratory: {intrinsic: 60000000.0, coupling: 90000000.0, unit_power: 0.006277449637412889, resonance: 193000300000000.0, fsr: 200000000000.0}
parameters: {delta: 4.0, beta: 1.0, d3: 0.006944444444444444, F: 2.186094888504461, L: 15.707963267948966}
seeds:
- {profile: soliton}
route:
- {delta: 4.533333333333333}
- {delta: 5.0}
navigate: false
