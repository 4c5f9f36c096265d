# A cavity soliton, locked to a pump whose phase is modulated. The drift d is a mismatch of the
# repetition rates, and the soliton unlocks at a fold. It takes about a minute.
#   scripts/run configs/locked.yaml
equation:
  formula: A_t = -(1 + 5i)*A + i*A_xx + d*A_x + i*|A|^2*A + 2.5*exp(0.5i*cos(2*pi*x/30))
  length: 30
parameters: {d: 0}
seeds:
  - profile: (2.5/(1 + 5i) + sqrt(10)*sech(sqrt(5)*x)*(0.8 + 0.6i))*exp(0.5i*cos(2*pi*x/30))
route:
  - {d: 0.207, stop: fold}
