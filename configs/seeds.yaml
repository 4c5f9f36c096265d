# The paper's study: its 15 orbits, from (R, nu, mu) = (16, -7, 5) to (100, -7, 5).
#   scripts/run configs/seeds.yaml
# About four minutes on two ranks. docs/paper.md sets the results beside the published ones.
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
  10:
    # Evenness is broken at the paper's mu = 5.97. The way back to mu = 5 keeps close beside the
    # curve of that branch point, short of the first fold.
    - mu: 5.97
    - {R: 84.839, switch: break, T: 0.048491}
    - {R: 92, mu: 5}
    - R: 100
  14:
    - {R: 11.914, switch: gain}
    - {R: 11.999, direction: up, switch: gain}
    - {R: 78.656, switch: break, T: 0.099366}
    - R: 100

  # These have the paper's changes of symmetry, but reach other orbits; see docs/paper.md.
  5:
    # Round one fold in nu, to the mirror image of seed 6.
    - {nu: -7, direction: down}
    - R: 100
  11:
    - {R: 11.914, direction: up, switch: gain}
    - {R: 11.999, direction: up, switch: gain}
    - {R: 60.022, switch: break, T: 0.087709}
    - R: 100
  12:
    - R: 60
    - mu: 4.5
    - R: 100
    - mu: 5
  13:
    # It gains its reflection at mu = 3.4. The later legs lead round the places where it would
    # lose half its period, and between dense folds.
    - mu: 3.4
    - {nu: -5.753, switch: gain}
    - {nu: -5.6, mu: 5}
    - nu: -7
    - {R: 30, mu: 1}
    - nu: -5.6
    - mu: 3
    - R: 52
    - mu: 4.5
    - R: 70
    - {R: 100, nu: -7, mu: 5}
