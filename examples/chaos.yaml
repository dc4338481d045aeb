# The largest Lyapunov exponent of an FPUT-β chain. It rises steeply with the energy density at first, and then ever
# more like its fourth root.
#   snakemake --cores 2 --configfile examples/chaos.yaml
# The figure is results-chaos/figures/chaos.png.
results: results-chaos
studies:
  chaos:
    kind: evolution
    start: {sites: [1, 128], energy_density: {logspace: [0.1, 100, 7]}}
    times: {logspace: [1, 2e4, 25]}
    samples: 16
    lyapunov: true
    grid: {N: 128, gamma: 0, bath_gamma: 0, bond: fput, beta: 1}
