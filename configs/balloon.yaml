# The Busse balloon of the Swift-Hohenberg rolls: where they are stable in the infinite plane.
#   scripts/run configs/balloon.yaml
#   cgle-petsc plot plane results/balloon --x K --y r
# docs/sidebands.md explains it.
equation:
  formula: u_t = r*u - u - 2*u_xx - u_xxxx - u^3
  real: true
  length: 2*pi/K                  # one roll, of wavenumber K
parameters: {r: 0.3, K: 1.05}
seeds:
  - profile: 0.6*cos(1.05*x)
onsets: both
route:
  - {K: 1.15, stop: sideband}     # Eckhaus: the rolls are too narrow
  - {r: 0.005, curve: true}       # each boundary is carried to both sides
  - {r: 0.8, curve: true}
  - {K: 0.999, stop: transverse}  # zigzag: they are too wide, and bend
  - {r: 0.005, curve: true}
  - {r: 0.3, curve: true}
  - {K: 0.84, stop: sideband}     # Eckhaus again
  - {r: 0.005, curve: true}
  - {r: 0.8, curve: true}
