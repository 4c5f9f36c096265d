equation: textbook
parameters: {b: -7, c: 5, L: 4}
seeds: {plane_wave: 0}
route:
  - {L: 5.388, switch: break}
  - {L: 6.023, stop: hopf}
  - {c: 3, curve: true}
