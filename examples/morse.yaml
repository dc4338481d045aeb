# A Morse bond, typed as a formula, with its depth swept. Its spring constant at rest is 1 throughout.
results: results-morse
seeds: 2
target_error: {current: 2%}
gamma: 0
bath_gamma: 1
T_left: 0.3
T_right: 0.1
sweeps:
  morse:
    N: 32
    bond: D*(1 - exp(-r/sqrt(2*D)))**2
    parameters: {D: [0.25, 0.5, 1, 2, 4]}
