# The route taken, as a study file.
equation: {formula: u_t = r*u + u_xx + 0.5*u^2 - u^3 + 0.2*cos(2*x)*u, length: 3.141592653589793, real: true, ends: zero-flux}
parameters: {r: 0.5}
seeds:
- {profile: '0'}
route:
- {r: 0.9, switch: break}
- {r: 3.0}
stability: events
navigate: false
