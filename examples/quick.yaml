# From nothing to tables and figures in under a minute:
#   snakemake --cores 2 --configfile examples/quick.yaml
results: results-quick
seeds: 2
target_error: 0.01

sweeps:
  first_row: {N: 100, nu2: 0, gamma: 0.1}
  both_models: {model: [flip, self_consistent], N: [10, 20, 40], nu2: 0.25, gamma: 1}

studies:
  temperature_profiles: {kind: profiles, sweeps: both_models}
  energy_fluctuations: {kind: fluctuations, sweeps: both_models}
