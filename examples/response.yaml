# The current against the difference of the temperatures, for a typed φ⁴ chain:
#   snakemake --cores 2 --configfile examples/response.yaml
# The figure is results-response/figures/response.png, and the numbers are in results-response/summaries/response.csv.
results: results-response
seeds: 1
target_error: {current: 1%}
studies:
  response:
    kind: response
    delta_T: [0.3, 0.6, 0.9, 1.2, 1.5]  # The baths are at T ± delta_T/2.
    grid: {onsite: q^4/4, N: 32, T: 1, gamma: 0, bath_gamma: 1}
