# A first run: seeds 1 and 9 of the paper, from R = 16 to R = 100.
#   scripts/run configs/quick.yaml
# About ten seconds after set-up.
seeds: [1, 9]
route:
  - R: 100
