equation: textbook
parameters: {b: -7, c: 5, L: 5}
seeds: {plane_wave: 0}
route:
  - {L: 5.5, c: 4.8, switch: break}
  - {L: 6, c: 4.5}
