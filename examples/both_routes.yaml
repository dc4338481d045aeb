# κ in two ways, for three chains that obey Fourier's law: from a ring's fluctuations, and between baths.
#   snakemake --cores 2 --configfile examples/both_routes.yaml
# The figure is results-both-routes/figures/both_routes.png.
results: results-both-routes
gamma: 0
seeds: 2

sweeps:
  # At most a tenth above and below the ring's temperature, so that κ hardly varies along the chain.
  between_baths:
    - &baths
      phi4: 1
      T_left: 1.1
      T_right: 0.9
      N: [32, 48, 64, 96, 128, 192]
      bath_gamma: 1
      target_error: {conductivity: 0.7%}
    - {<<: *baths, phi4: 0, bond: rotor, T_left: 0.75, T_right: 0.65, N: [16, 24, 32, 64, 128]}
    - {<<: *baths, phi4: 0, bond: fput, beta: 1, gamma: 0.5, T_left: 1.65, T_right: 1.35, N: [16, 24, 32, 64, 128, 256]}

studies:
  both_routes:
    kind: green_kubo
    sweeps: between_baths
    grid:
      - &ring {phi4: 1, T: 1, N: 256, ends: periodic, target_error: {conductivity: 1.5%}}
      - {<<: *ring, phi4: 0, bond: rotor, T: 0.7}
      - {<<: *ring, phi4: 0, bond: fput, beta: 1, gamma: 0.5, T: 1.5}
