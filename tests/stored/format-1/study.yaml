# The study that made this folder.
seeds: 2
route:
  - R: 16.5
