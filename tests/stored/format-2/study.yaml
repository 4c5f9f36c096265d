equation: textbook
parameters: {b: -7, c: 5, L: 5}
seeds: {plane_wave: 0}
stability: events
route:
  - {L: 5.388, switch: break}
  - L: 5.45
