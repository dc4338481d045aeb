# A thermal diode: a stiff Frenkel–Kontorova segment and a soft one, joined by a weak spring.
# Heat passes when the two segments' frequencies overlap, and that depends on which of them is the hot one.
# The stiff segment has the sites up to N/2, and a bond has the number of the site on its left.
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
      bond: where(site + 1 <= N/2, 1, where(site <= N/2, joint, soft))*r**2/2
      onsite: where(site <= N/2, 1, soft)*5/(2*pi)**2*(1 - cos(2*pi*q))
      parameters: {soft: [0.3, 0.5, 1], joint: 0.1}
