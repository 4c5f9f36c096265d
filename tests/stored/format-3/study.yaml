equation:
  formula: u_t = r*u + u_xx + 0.5*u^2 - u^3 + 0.2*cos(2*x)*u
  length: pi
  ends: zero-flux
  real: true
parameters: {r: 0.5}
seeds: {profile: 0}
route:
  - {r: 0.9, switch: break}
  - {r: 3}
stability: events
