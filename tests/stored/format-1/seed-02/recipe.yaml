# The route taken, as a study file.
seeds: [2]
route:
- {R: 16.265, direction: up, switch: gain, T: 0.053851}
- {R: 16.5}
navigate: false
