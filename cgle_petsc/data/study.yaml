# A study for cgle-petsc: which orbits to start from, and where to take them.
# Run it with `cgle-petsc run study.yaml`; as it stands it takes about ten seconds.

# The ids of the shipped orbits (1 to 15, all at R = 16, nu = -7, mu = 5), `all`, or
# paths to orbit files or to folders of them, relative to this file. With `parameters`, a
# seed may also be {plane_wave: 0}, or a field to simulate, as in {field: 2.5*sech(x/2)}.
seeds: [1, 9]

# Legs, in order, each in one parameter. With [] the seeds are only analysed.
route:
  - R: 100

# For another equation, add lines such as these, and name its parameters in the legs.
#   equation: {A: 1, A_xx: 1 + i*b, |A|^2 A: -(1 + i*c), length: L}
#   parameters: {b: -7, c: 5, L: 8*pi}

# The rest is optional; these are the defaults.
# stability: ends         # where to compute multipliers: ends, events or all
# onsets: none            # or sideband, transverse, both: events of waves that do not fit the cell
# navigate: true          # look for another way when a branch loops, stalls or collapses
# budget: 12000           # the most points that the navigator spends on one leg
# tail: 1e-4              # the share of the norm allowed in the outermost modes on the way
# max_step: 0.5           # the longest step
# min_step: 1e-5          # the shortest step, below which a branch has stalled
# max_points: 3000        # the most points on one branch
# max_modes: 512          # the largest Nx and Nt
# step: bordered          # or paper: the exact Moore-Penrose step
# preconditioner: sweep   # or block_diagonal
