# κ_N against N, with its local exponent and a fitted one, for a typed FPUT-β chain with and without flips:
#   snakemake --cores 2 --configfile examples/scaling.yaml
# The figure is results-scaling/figures/scaling.png, and the numbers are in results-scaling/summaries/scaling.csv.
results: results-scaling
seeds: 1
target_error: {conductivity: 1%}
studies:
  scaling:
    kind: scaling
    grid:
      bond: r^2/2 + r^4/4
      N: {doubling: [8, 256]}
      gamma: [0, 0.5]  # Flips destroy momentum, and so make κ_N level off.
      bath_gamma: 1
      T_left: 2
      T_right: 1
