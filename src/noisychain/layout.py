"""Sizes and row orders on which the kernels, the stores and the estimators agree."""

# Raise this whenever a job's numbers would change: streams, integrator, observables or schedule.
# It is part of every store's name, so old data is neither continued nor overwritten.
KERNEL_VERSION = 1
# Raise this, and add a migration, whenever the layout of a store or a dataset changes.
FORMAT_VERSION = 1

REPLICAS = 16  # Independent copies of the chain in one job: one for each SIMD lane.
SLOW_MODES = 6

# Rows of the vector z whose mean outer product a store holds as `energy_moments`.
ONE, DEVIATION, MARTINGALE, FIRST_MODE = range(4)
