# A packet in a chain with random pinning. Without the φ⁴ term it stays localised. With it, its second moment goes on
# growing, far more slowly than by diffusion.
#   snakemake --cores 2 --configfile examples/spreading.yaml
# The figure is results-spreading/figures/spreading.png.
results: results-spreading
studies:
  spreading:
    kind: evolution
    start: {sites: [246, 266], energy: 4}
    times: {logspace: [1, 1e5, 41]}
    samples: 16
    grid:
      N: 511
      gamma: 0
      bath_gamma: 0
      bond: r^2/8
      onsite: k*q^2/2
      phi4: [0, 1]
      parameters: {k: {uniform: [0.5, 1.5], seeds: 4}}
