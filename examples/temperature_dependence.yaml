# κ against T by both routes, for a typed φ⁴ chain: from a ring's fluctuations, and between baths as N → ∞.
#   snakemake --cores 2 --configfile examples/temperature_dependence.yaml
# The figure is results-temperatures/figures/kappa.png, and the numbers are in results-temperatures/summaries/kappa.csv.
results: results-temperatures
seeds: 1
target_error: {conductivity: 2%}
studies:
  kappa:
    kind: temperature_dependence
    ring_N: 128
    relative_delta_T: 0.4  # The baths are a fifth above and below T.
    grid:
      onsite: q^4/4
      T: [1, 2, 4]
      N: [16, 32, 64, 128]  # Of the chains between baths.
      gamma: 0
      bath_gamma: 1
