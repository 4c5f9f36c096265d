# A pulsating soliton of the cubic-quintic equation: from a simulation, to twice its period.
#   scripts/run configs/soliton.yaml
# Under a minute. docs/solitons.md explains it.
equation:
  A: -0.1
  A_xx: 0.08 + 0.5i
  |A|^2 A: epsilon + i
  |A|^4 A: -0.1 + i*(-0.1 + tilt*(epsilon - 0.66))
  length: 50
parameters: {epsilon: 0.66, tilt: 0.24}
seeds:
  - field: 2.5*sech(x/2)
route:
  - {epsilon: 0.78, switch: double}
  - epsilon: 0.785
