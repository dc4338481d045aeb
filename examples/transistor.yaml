# A chain with three terminals: a source on the left, a drain on the right and a gate in the middle. The gate's
# temperature switches the heat that the drain takes by two orders of magnitude. The gain, which is the slope of
# −heat_right against heat_side, stays below 1 at these values.
#   snakemake --cores 2 --configfile examples/transistor.yaml
#   python -c 'import noisychain as nc; nc.figure(nc.open_sweep("gate", results="results-transistor"), "heat_right", against="side_T").savefig("gate.png")'
results: results-transistor
seeds: 1
time: 4e6
gamma: 0
bath_gamma: 1
T_left: 0.2
T_right: 0.02

sweeps:
  gate:
    N: 13
    bond: where(6 <= site <= 7, 0.1, 1) * r^2/2
    onsite: where(site < 7, 5, 1) * (1 - cos(2*pi*q)) / (2*pi)^2
    side_gamma: where(site == 7, 0.5, 0)
    side_T: [0.02, 0.05, 0.08, 0.11, 0.14, 0.17, 0.2]
