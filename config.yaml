# The paper's two tables, and a study of each of its other claims. docs/config.md explains every key.
results: results
cluster: {kind: local}

# Defaults for every grid below.
model: flip
T_left: 8
T_right: 1
seeds: 8
target_error: 0.003

sweeps:
  table1: {N: [100, 200, 400], nu2: 0, gamma: 0.1}
  table2:
    - {N: 200, nu2: [0.25, 0.5], gamma: 0.1}
    - {N: 200, nu2: 0.25, gamma: 1.0}
    - {N: [400, 800], nu2: 0.25, gamma: 0.1}
    - {N: 200, nu2: 0.25, gamma: 0.1, T_left: 5}

  # The same nine rows with baths of friction 1, and flips at the paper's γ where it states γ/2.
  strong_baths:
    - {N: [100, 200, 400], nu2: 0, gamma: 0.2, bath_gamma: 1, seeds: 2, target_error: 0.01}
    - {N: 200, nu2: [0.25, 0.5], gamma: 0.2, bath_gamma: 1, seeds: 2, target_error: 0.01}
    - {N: 200, nu2: 0.25, gamma: 2.0, bath_gamma: 1, seeds: 2, target_error: 0.01}
    - {N: [400, 800], nu2: 0.25, gamma: 0.2, bath_gamma: 1, seeds: 2, target_error: 0.01}
    - {N: 200, nu2: 0.25, gamma: 0.2, bath_gamma: 1, T_left: 5, seeds: 2, target_error: 0.01}

  profiles:
    - {model: [flip, self_consistent], N: [25, 100], nu2: 0, gamma: 0.1, seeds: 2, time: 5e5}
    - {N: [25, 50, 100], nu2: 0.25, gamma: 0.5, seeds: 2, time: 1e7}
    - {model: self_consistent, N: [25, 50, 100], nu2: 0.25, gamma: 0.5, seeds: 2, time: 5e5}

  fourier:
    - {N: [8, 16, 32, 64], nu2: 0.25, gamma: 1, seeds: 2, time: 1e7}
    - {N: [8, 16, 32], nu2: 0.25, gamma: 1, dim: 2, width: 8, seeds: 2, time: 4e6}
    - {N: [8, 16, 32], nu2: 0.25, gamma: 1, dim: 3, width: 4, seeds: 2, time: 4e6}
    - {N: [8, 16, 32, 64], nu2: 0.25, gamma: 0, bath_gamma: 1, seeds: 2, time: 2e6}

  sizes:
    - {N: [25, 50, 100], nu2: [0, 0.25], gamma: 1, seeds: 2, target_error: 0.002}
    - {model: self_consistent, N: [25, 50, 100], nu2: [0, 0.25], gamma: 1, seeds: 2, target_error: 0.005}
    - {model: [flip, self_consistent], N: 25, nu2: 0.25, gamma: 1, T_left: 1, seeds: 2, target_error: 0.005}

studies:
  temperature_profiles: {kind: profiles, sweeps: profiles}
  fouriers_law: {kind: fourier, sweeps: fourier}
  energy_fluctuations: {kind: fluctuations, sweeps: [sizes, table1, table2]}

  long_range_correlations:
    kind: correlations
    grid:
      - &coarse_grained
        {N: [16, 32, 64], nu2: [0.25, 0], gamma: 1, cells: 8, estimator: direct, seeds: 2, target_error: 0.002}
      - {model: self_consistent, N: [16, 32, 64], nu2: 0.25, gamma: 1, cells: 8, seeds: 2, target_error: 0.004}

  non_gaussianity:
    kind: kurtosis
    grid:
      - &kurtosis
        N: [8, 16, 32]
        nu2: 0.25
        gamma: 1
        functions: {q: {6: -1, 7: 1}, p: {7: 1}}  # q_7 − q_6 + p_7
        seeds: 2
        time: 1e7
      - {<<: *kurtosis, model: self_consistent, time: 3e6}

  large_deviations:
    kind: large_deviations
    grid: *coarse_grained  # The same jobs serve both studies.

  # A uniform temperature, heated by the stretch as it relaxes.
  stretch_relaxation:
    kind: hydrodynamics
    grid: {N: [32, 64, 128], nu2: 0, gamma: 1, T_left: 1, T_right: 1, seeds: 2}
    temperature: 1
    stretch: {shape: cosine, amplitude: 2}
    times: [0, 0.02, 0.06, 0.2]
    replicas: 32768

  heat_diffusion:
    kind: hydrodynamics
    grid:
      - {N: [16, 32, 64], nu2: 0.25, gamma: 0.5, T_left: 2, T_right: 1, seeds: 2}
      - {N: [8, 16, 32], nu2: 1, gamma: 0.5, bath_gamma: 1, dim: 2, width: 8, T_left: 2, T_right: 1, seeds: 2}
    temperature: {shape: sine, offset: 1.5, amplitude: 4}
    times: [0, 0.1, 0.3, 0.8]
    replicas: 8192
