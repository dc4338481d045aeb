# From a chain to a sheet: κ_N of an FPUT strip against its length, for several widths.
#   snakemake --cores 2 --configfile examples/strips.yaml
results: results-strips
seeds: 2
target_error: {current: 2%}
bond: fput
beta: 1
gamma: 0
bath_gamma: 1
T_left: 2
T_right: 1

studies:
  strips:
    kind: scaling
    grid: {N: {doubling: [32, 256]}, dim: [1, 2], width: [2, 8, 32], across: free}
