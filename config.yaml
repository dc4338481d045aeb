# The paper's two tables, and a study of each of its other claims. docs/keys.md lists every key.
# Seeds split a point into jobs, and are chosen so that no job is long.
results: results
cluster: {kind: local}

# Defaults for every grid below.
model: flip
T_left: 8
T_right: 1
seeds: 8
target_error: 0.0002

sweeps:
  table1: {N: [100, 200, 400], nu2: 0, gamma: 0.1, seeds: 2}
  table2:
    - {N: 200, nu2: [0.25, 0.5], gamma: 0.1, seeds: 2}
    - {N: 200, nu2: 0.25, gamma: 1.0, seeds: 6, target_error: 0.00025}
    - {N: [400, 800], nu2: 0.25, gamma: 0.1, seeds: 3, target_error: 0.00025}
    - {N: 200, nu2: 0.25, gamma: 0.1, T_left: 5, seeds: 2}

  # The same nine rows with baths of friction 1, and flips at the paper's γ where it states γ/2.
  strong_baths:
    - {N: [100, 200, 400], nu2: 0, gamma: 0.2, bath_gamma: 1, seeds: 1, target_error: 0.003}
    - {N: 200, nu2: [0.25, 0.5], gamma: 0.2, bath_gamma: 1, seeds: 1, target_error: 0.003}
    - {N: 200, nu2: 0.25, gamma: 2.0, bath_gamma: 1, seeds: 1, target_error: 0.003}
    - {N: [400, 800], nu2: 0.25, gamma: 0.2, bath_gamma: 1, seeds: 2, target_error: 0.003}
    - {N: 200, nu2: 0.25, gamma: 0.2, bath_gamma: 1, T_left: 5, seeds: 1, target_error: 0.003}

  profiles:
    - {model: [flip, self_consistent], N: [25, 100], nu2: 0, gamma: 0.1, seeds: 1, time: 5e5}
    - {N: [25, 100], nu2: 0.25, gamma: 0.5, seeds: 1, time: 4e6}
    - {model: self_consistent, N: [25, 100], nu2: 0.25, gamma: 0.5, seeds: 1, time: 2e5}
    # The mixture of a short chain measures the whole covariance matrix.
    - {N: 16, nu2: 0, gamma: 0.1, estimator: mixture, seeds: 1, time: 4e5}
    - {N: 16, nu2: 0.25, gamma: 0.5, estimator: mixture, seeds: 1, time: 1e5}

  # Long runs with no closure, which test Fourier's law and s_N → s_∞ by trajectories alone.
  plain_trajectories:
    - &plain
      N: [8, 12, 16, 32, 64]
      time: [3e6, 6e6, 1e7, 2.5e7, 2.5e7]
      paired: [N, time]
      nu2: 0.25
      gamma: 1
      dt: 0.125
      estimator: direct
      seeds: 2
    - {<<: *plain, N: [10, 20, 40, 80], time: [4e6, 1.2e7, 3e7, 3e7], nu2: 0}

  # Long enough for the direct estimate to check the closure estimator.
  closure_check: {N: 32, nu2: 0, gamma: 0.1, seeds: 3, time: 4e7}

  fourier:
    - {N: [8, 16, 32], nu2: 0.25, gamma: 1, dim: 2, width: 8, dt: 0.125, estimator: direct, seeds: 1, time: 4e6}
    - {N: [8, 16, 32], nu2: 0.25, gamma: 1, dim: 3, width: 4, dt: 0.125, estimator: direct, seeds: 1, time: 2e6}
    - {N: [8, 16, 32, 64], nu2: 0.25, gamma: 0, bath_gamma: 1, seeds: 1, time: 5e5}

  sizes:
    - {N: [25, 50, 100], nu2: [0, 0.25], gamma: 1, seeds: 2, target_error: 0.002}
    - {model: self_consistent, N: [25, 50, 100], nu2: [0, 0.25], gamma: 1, seeds: 1, target_error: 0.01}
    - {model: [flip, self_consistent], N: 25, nu2: 0.25, gamma: 1, T_left: 1, seeds: 1, target_error: 0.01}

studies:
  temperature_profiles: {kind: profiles, sweeps: profiles}
  fouriers_law: {kind: fourier, sweeps: [plain_trajectories, fourier]}
  energy_fluctuations: {kind: fluctuations, sweeps: [plain_trajectories, sizes, closure_check, table1, table2]}

  # The mixture of Gaussians. The same jobs serve this study and the next two.
  rate_function:
    kind: generating_function
    grid:
      - &mixture
        N: [16, 24, 32, 40, 48, 64]
        nu2: [0.25, 0]
        gamma: 1
        cells: 8
        functions: {q: {6: -1, 7: 1}, p: {7: 1}}  # q_7 − q_6 + p_7
        fields:
          - -1
          - 0.1
          - {shape: sine, amplitude: -2}
          - {shape: sine, amplitude: 0.1}
          - {shape: linear, amplitude: -2}
          - {shape: linear, amplitude: 0.1}
        seeds: 2
        target_error: 0.00025
      - &crystal_mixture {<<: *mixture, N: [8, 12, 16, 24], nu2: 0.25, dim: 2, width: 4, cells: 4}
      - {<<: *mixture, N: [16, 24, 32, 40], nu2: 0.25, T_left: 1, fields: [-1, {shape: sine, amplitude: 0.5}], seeds: 1}

  long_range_correlations:
    kind: correlations
    grid:
      - *mixture
      - {model: self_consistent, N: [16, 32, 64], nu2: [0.25, 0], gamma: 1, cells: 8, seeds: 1, target_error: 0.01}

  non_gaussianity:
    kind: kurtosis
    grid:
      # The claims use the shortest chain of a series, which is a trajectory: in the mixture they hold by construction.
      - &trajectory {N: 8, nu2: [0.25, 0], gamma: 1, functions: {q: {6: -1, 7: 1}, p: {7: 1}}, seeds: 1, time: 2e6}
      - {N: 4, nu2: 0.25, gamma: 1, dim: 2, width: 4, seeds: 1, time: 1e6}
      - {<<: *trajectory, model: self_consistent, nu2: 0.25, time: 3e6}
      - *mixture
      - *crystal_mixture

  # Plain trajectories, as a cross-check of the mixture.
  large_deviations:
    kind: large_deviations
    grid:
      - {N: [8, 16, 32], nu2: 0.25, gamma: 1, estimator: direct, seeds: 1, target_error: 0.006}
      - {N: 8, nu2: 0.25, gamma: 1, T_left: 1, estimator: direct, seeds: 1, target_error: 0.01}

  # A uniform temperature, heated by the stretch as it relaxes.
  stretch_relaxation:
    kind: hydrodynamics
    grid: {N: [16, 24, 32, 48, 64, 96], nu2: 0, gamma: 1, T_left: 1, T_right: 1, seeds: 4}
    temperature: 1
    stretch: {shape: cosine, amplitude: 2}
    times: [0, 0.02, 0.06, 0.2]
    replicas: 32768

  heat_diffusion:
    kind: hydrodynamics
    grid:
      - {N: [16, 32, 64], nu2: 0.25, gamma: 0.5, T_left: 2, T_right: 1, seeds: 2}
      - {N: [16, 32, 48], nu2: 1, gamma: 0.5, bath_gamma: 1, dim: 2, width: 4, T_left: 2, T_right: 1, seeds: 3}
    temperature: {shape: sine, offset: 1.5, amplitude: 4}
    times: [0, 0.1, 0.3, 0.8]
    replicas: 8192

  # The same κ without baths, from the fluctuations of a ring's current.
  green_kubo:
    kind: green_kubo
    grid: {N: 128, ends: periodic, T: 1, nu2: 0.25, gamma: 1, seeds: 2, target_error: {conductivity: 1%}}
