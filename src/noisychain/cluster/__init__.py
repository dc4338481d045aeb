"""A live run on Dask workers: local ones, a scheduler's, or Slurm's."""
