# The paper's study: its 15 orbits, from (R, nu, mu) = (16, -7, 5) to (100, -7, 5).
#   scripts/run configs/seeds.yaml
# About three minutes on two ranks. docs/paper.md sets the results beside the published ones.
seeds: all
route:
  - R: 100

# A seed with a recipe follows it to the letter. Seeds 1, 9 and 15 need none.
recipes:
  # These reach the paper's end orbits.
  2:
    - {R: 16.265, switch: gain}
    - {R: 20.278, switch: gain}
    - {R: 20.51, switch: break}
    - {R: 53.53, switch: gain}
    - R: 100
  3:
    - R: 55
    - mu: 4
    - R: 100
    - mu: 5
  4:
    - {R: 20.278, switch: gain}
    - {R: 20.51, switch: break}
    - {R: 53.53, switch: gain}
    - R: 100
  6:
    # The end orbit is on a branch that all but crosses this one near R = 61.3. With slightly
    # other nu and mu the two are joined the other way.
    - R: 45.633
    - {R: 61.341, nu: -7.0048, mu: 4.9973}
    - {nu: -6.9791, R: 61.166, mu: 5.0088}
    - {R: 61.734, direction: down}
    - {R: 100, nu: -7, mu: 5}
  7:
    # Round the folds of one sheet of orbits, to where it meets the symmetric ones at small mu.
    - {R: 60, crossing: 2}
    - mu: 1.5
    - {R: 60, direction: down}
    - mu: 2.5
    - {R: 72, crossing: 2}
    - {mu: 2.5, direction: up}
    - mu: 2.4
    - R: 60
    - mu: 2.5
    - {R: 60, direction: up}
    - mu: 1.5
    - R: 85
    - mu: 0.7
    - R: 100
    - {mu: 1.5, crossing: 2}
    - {R: 100, direction: down}
    - {mu: 0.7, direction: up}
    - {R: 100, direction: down}
    - {mu: 0.7, direction: up}
    - R: 85
    - {mu: 0.55, direction: down, switch: gain}
    - {mu: 0.56833, direction: up, switch: gain}
    - {mu: 0.26163, direction: up, switch: gain}
    - R: 100
    - mu: 1.5
    - {R: 100, direction: down}
    - {mu: 0.89897, direction: down, switch: break, T: 0.038226}
    - {mu: 0.79954, switch: gain}
    - mu: 5
  8:
    # The end orbit is on a branch that passes close by. A small detour in nu and mu, over one
    # fold, leads onto it.
    - {R: 32.573, switch: gain}
    - {R: 85.571, switch: break, T: 0.085812}
    - {R: 88.408, crossing: 2}
    - {R: 87.732, nu: -6.9885, mu: 4.9924}
    - {mu: 4.9768, R: 87.739, nu: -6.9929, direction: up}
    - {mu: 5, R: 87.649, nu: -7}
    - {R: 100, direction: down}
  14:
    - {R: 11.914, switch: gain}
    - {R: 11.999, direction: up, switch: gain}
    - {R: 78.656, switch: break, T: 0.099366}
    - R: 100

  # These reach other orbits than the paper's; docs/paper.md says how near they come.
  5:
    - {R: 16.166, switch: gain}
    - {R: 23.791, switch: gain}
    - R: 100
  10:
    - {R: 57.482, switch: break, T: 0.088195}
    - R: 100
  11:
    - {R: 11.914, direction: up, switch: gain}
    - {R: 11.999, direction: up, switch: gain}
    - R: 60
    - mu: 2.5
    - R: 100
    - mu: 5
  12:
    # Over to the branch of seeds 11 and 14, and from its period halving to that of seed 6.
    - {R: 13.219, switch: gain}
    - {R: 11.914, switch: break, T: 0.12281}
    - {R: 14.801, switch: gain}
    - R: 59
    - nu: -6.5
    - mu: 4.5
    - nu: -7
    - R: 62
    - {nu: -6.5, crossing: 2}
    - {mu: 4.5, direction: up}
    - R: 59
    - mu: 5
    - nu: -7
    - R: 100
  13:
    - {R: 18.8, switch: gain}
    - R: 16
    - mu: 2.5
    - R: 22
    - mu: 1.5
    - R: 30
    - nu: -5.6
    - {R: 30, direction: up}
    - {nu: -5.6, direction: down}
    - R: 60
    - nu: -7
    - R: 85
    - mu: 2.5
    - R: 72
    - mu: 4.2
    - nu: -5.6
    - {mu: 4.2, direction: up}
    - nu: -7
    - R: 60
    - {mu: 4.2, direction: down, crossing: 2}
    - {R: 60, direction: down}
    - mu: 5
    - R: 72
    - {mu: 5, direction: up}
    - {R: 72, direction: down}
    - mu: 4.2
    - R: 85
    - {mu: 4.2, direction: up}
    - {R: 100, direction: down}
    - {nu: -7, direction: up}
    - mu: 5
