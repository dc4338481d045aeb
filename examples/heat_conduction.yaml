# Which chains obey Fourier's law? κ_N against N for six of them, in results-conduction/figures/conductivity.png:
#   snakemake --cores 2 --configfile examples/heat_conduction.yaml
results: results-conduction
N: {doubling: [16, 256]}
T_left: 2
T_right: 1
bath_gamma: 1
gamma: 0
seeds: 1
time: 1e6

sweeps:
  ballistic: {gamma: 0}                                        # κ_N ∝ N
  disordered: {masses: {uniform: [0.5, 1.5], seeds: 6}, time: 2e6}
  exchange: {model: exchange, gamma: 1}                        # κ_N ∝ √N
  fput: {bond: fput, beta: 1}                                  # κ_N keeps growing.
  phi4: {phi4: 1, time: 2e6}                                   # Pinning makes it level off.
  fput_with_flips: {bond: fput, beta: 1, gamma: 0.5, time: 4e6}# So do flips.

studies:
  conductivity: {kind: fourier, sweeps: [ballistic, disordered, exchange, fput, phi4, fput_with_flips]}
