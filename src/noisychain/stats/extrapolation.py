"""The limit N → ∞ of a quantity with corrections in powers of 1/N."""

import numpy as np

from noisychain.lattice import Array
from noisychain.stats.replicas import Estimate

FEWEST_SIZES = 3


def _intercept(sizes: Array, values: Array, errors: Array, degree: int) -> Estimate:
    design = np.vander(sizes.min() / sizes, degree + 1, increasing=True) / errors[:, None]
    weights = np.linalg.pinv(design)[0]
    return Estimate(float(weights @ (values / errors)), float(np.linalg.norm(weights)))


def extrapolate(sizes: Array, values: Array, errors: Array) -> Estimate:
    """The intercept of a line in 1/N through all sizes but the smallest.

    Its error adds, to the statistical one, its distance from the intercept of a parabola through all
    sizes. So sizes too small for the expansion widen the error bar, and do not pass unnoticed.
    """
    larger = sizes > sizes.min()
    line = _intercept(sizes[larger], values[larger], errors[larger], 1)
    parabola = _intercept(sizes, values, errors, 2)
    return Estimate(line.value, float(np.hypot(line.error, parabola.value - line.value)))
