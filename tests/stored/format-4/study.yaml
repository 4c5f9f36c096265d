resonator: {intrinsic: 60e6, coupling: 90e6, kerr: 0.6, power: 0.03, pump: 193e12, detuning: 300e6, fsr: 200e9, D2: 24e6, D3: 2e5}
seeds: soliton
route: [{detuning: 340e6}, {detuning: 375e6}]
