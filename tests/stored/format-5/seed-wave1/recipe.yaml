# The route taken, as a study file.
equation: textbook
parameters: {b: 0.5, c: -0.3, L: 13.5}
seeds:
- {plane_wave: 1}
route:
- {L: 11.87, stop: sideband}
- {c: -0.35, curve: true}
onsets: sideband
navigate: false
