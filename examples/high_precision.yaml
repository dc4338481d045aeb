# The paper's nine rows to about ±0.00005, in 1,152 jobs: enough to keep 64 cores busy.
#   sbatch examples/run.sbatch --configfile examples/high_precision.yaml
results: results-high-precision
seeds: 128
target_error: 0.00003
dt: 0.0625  # At this precision the bias that the correction leaves at dt = 0.25 would show.

# To spread over several nodes from a login node instead, run snakemake itself with:
# cluster: {kind: slurm, cores: 32, memory: 64GB, walltime: "01:00:00"}

sweeps:
  table1: {N: [100, 200, 400], nu2: 0, gamma: 0.1}
  table2:
    - {N: 200, nu2: [0.25, 0.5], gamma: 0.1}
    - {N: 200, nu2: 0.25, gamma: 1.0}
    - {N: [400, 800], nu2: 0.25, gamma: 0.1}
    - {N: 200, nu2: 0.25, gamma: 0.1, T_left: 5}
