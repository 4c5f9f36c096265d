# The study that made this folder. It was killed on its way.
seeds: 5
route:
  - R: 26
