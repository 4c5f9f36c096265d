# The route taken, as a study file.
seeds: [9]
route:
- {R: 17.0}
max_points: 100000
navigate: false
