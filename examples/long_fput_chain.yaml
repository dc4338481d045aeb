# The current of one long FPUT chain to 1 %. Each seed is one copy of the chain, so 64 seeds keep 64 cores busy.
results: results-long-fput
seeds: 64
target_error: {current: 1%}
sweeps:
  long: {N: 16384, bond: fput, beta: 1, gamma: 0, bath_gamma: 1, T_left: 2, T_right: 1}
