# A thermal diode: a stiff Frenkel–Kontorova segment and a soft one, joined by a weak spring.
# Heat passes when the two segments' frequencies overlap, and that depends on which of them is the hot one.
results: results-diode
seeds: 2
target_error: {current: 5%}
studies:
  diode:
    kind: rectification
    grid:
      N: 20
      gamma: 0
      bath_gamma: 1
      T_left: 0.14
      T_right: 0.04
      bond: where(x < 0.5, 1, where(x > 0.5, soft, joint))*r**2/2
      onsite: where(x < 0.5, 1, soft)*5/(2*pi)**2*(1 - cos(2*pi*q))
      parameters: {soft: [0.3, 0.5, 1], joint: 0.1}
