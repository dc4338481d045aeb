# The two sound peaks and the heat peak of an asymmetric FPUT ring, beside the KPZ and Lévy shapes.
#   snakemake --cores 2 --configfile examples/peaks.yaml
# The figure is results-peaks/figures/peaks.png.
results: results-peaks
studies:
  peaks:
    kind: space_time
    times: [0, 128, 256, 512]
    grid: {N: 2048, ends: periodic, bond: fput, alpha: 2, beta: 1, T: 0.5, pressure: 1, gamma: 0, seeds: 2, time: 6e6}
