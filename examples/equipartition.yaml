# How long does an FPUT chain take to share out the energy of its longest waves? Toda's chain agrees with it up to the
# cubic term, but is integrable: at low energies it levels off short of equipartition, and never gets there.
#   snakemake --cores 2 --configfile examples/equipartition.yaml
# The figure is results-equipartition/figures/equipartition.png.
results: results-equipartition
N: 63
gamma: 0
bath_gamma: 0
studies:
  equipartition:
    kind: evolution
    start: {modes: [1, 6], energy_density: [0.004, 0.008, 0.016, 0.032, 0.064]}
    times: {logspace: [10, 3e5, 46]}
    samples: 16
    grid:
      - {bond: fput, alpha: 0.5, beta: 1}
      - {bond: toda, alpha: -1}
