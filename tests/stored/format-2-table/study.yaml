equation: {A: -(1 + i*delta), "|A|^2 A": i, 1: F, conj(A): 0.05, length: 9, symbol: symbol.csv}
parameters: {delta: 3, F: 1.9}
seeds: {profile: F/(1 + i*delta) + 2.4*sech(1.7*x)*exp(0.6i)}
route: {F: 1.8}
