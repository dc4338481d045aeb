# κ_N of an FPUT chain in which all sites interact, with a strength that falls as the power `decay` of their distance.
#   snakemake --cores 2 --configfile examples/long_range.yaml
results: results-long-range
seeds: 1
target_error: {current: 3%}
gamma: 0
bath_gamma: 1
T_left: 2
T_right: 1

studies:
  long_range:
    kind: scaling
    grid:
      N: [16, 32, 64]
      reach: all
      bond: (r^2/2 + r^4/4) / d^decay
      parameters: {decay: [2, 3, 5]}
