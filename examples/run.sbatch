#!/bin/bash
#SBATCH --job-name=noisychain
#SBATCH --nodes=1
#SBATCH --cpus-per-task=64
#SBATCH --mem=64G
#SBATCH --time=01:00:00
#SBATCH --signal=B:TERM@30

# A sweep on one node. Submit it from the working folder, with noisychain's environment active:
#   sbatch examples/run.sbatch --configfile examples/high_precision.yaml
# If the wall time ends it, submit the same line again.

# With exec, the early signal reaches Snakemake, and every job checkpoints before the end.
exec snakemake --cores "$SLURM_CPUS_PER_TASK" "$@"
