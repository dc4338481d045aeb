# How fast does the current of a disordered chain fall with N? Theory says as N^(−3/2) with fixed ends, and as
# N^(−1/2) with free ones, where these sizes come close; fixed ends need far longer chains. Nothing is simulated:
# each sample of the masses is solved exactly.
#   snakemake --cores 2 --configfile examples/disordered_exponents.yaml
#   python examples/disordered_exponents.py
results: results-disorder
estimator: exact
gamma: 0
bath_gamma: 1
T_left: 2
T_right: 1

sweeps:
  disordered:
    masses: {uniform: [0.2, 1.8], seeds: 32}
    ends: [fixed, free]
    N: {doubling: [16, 512]}

studies:
  conductivity: {kind: fourier, sweeps: disordered}
