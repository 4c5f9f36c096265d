# A made-up microring, from its resonances to its soliton. docs/combs.md explains it.
#   scripts/run configs/ring.yaml
resonator:
  intrinsic: 60e6        # linewidth, Hz
  coupling: 90e6         # linewidth, Hz
  kerr: 0.6              # shift of the resonance by one photon, Hz
  power: 0.06            # of the pump, W
  pump: 193.1e12         # its frequency, Hz
  detuning: 650e6        # of the pump below the resonance, Hz
  dispersion: ring.csv
  fit: 3
seeds: soliton
route:
  - detuning: 750e6
