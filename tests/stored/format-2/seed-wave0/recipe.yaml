# The route taken, as a study file.
equation: textbook
parameters: {b: -7.0, c: 5.0, L: 5.0}
seeds:
- {plane_wave: 0}
route:
- {L: 5.388, switch: break}
- {L: 5.45}
stability: events
navigate: false
