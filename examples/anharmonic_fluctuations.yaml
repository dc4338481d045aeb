# The paper's question, for an anharmonic chain with flips: does s_N exceed its value in local equilibrium?
#   snakemake --cores 2 --configfile examples/anharmonic_fluctuations.yaml
# With free ends and no pinning, the local Gibbs state is a product, and quadrature gives its s_N.
results: results-anharmonic
bond: fput
beta: 1
ends: free
gamma: 0.5
bath_gamma: 1
seeds: 2

sweeps:
  driven:
    - {N: [8, 16, 32, 64], T_left: 8, T_right: 1, target_error: 0.02}
    - {N: 128, T_left: 8, T_right: 1, target_error: 0.04}
  equilibrium: {N: [8, 16], T_left: 4.5, T_right: 4.5, target_error: 0.01}   # A control, with no excess.

studies:
  energy_fluctuations: {kind: fluctuations, sweeps: [driven, equilibrium]}
