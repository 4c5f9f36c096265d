equation:
  formula: A_t = R*A + (1 + i*nu)*(A_xx + A_yy) - (1 + i*mu)*|A|^2*A
  length: [2*pi, Ly]
parameters: {R: 16, nu: -7, mu: 5, Ly: 1.5}
seeds: 1
route:
  - {Ly: 1.557, switch: break}
  - Ly: 1.8
