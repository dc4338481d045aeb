"""The limit N → ∞ of a quantity whose leading correction goes as 1/N."""

import numpy as np

from noisychain.basics.array_types import Array
from noisychain.stats.replicas import Estimate

FEWEST_SIZES = 3


def _intercept(terms: list[Array], values: Array, errors: Array) -> Estimate:
    weights = np.linalg.pinv(np.column_stack([np.ones(len(values)), *terms]) / errors[:, None])[0]
    return Estimate(float(weights @ (values / errors)), float(np.linalg.norm(weights)))


def extrapolate(sizes: Array, values: Array, errors: Array, *, logarithmic: bool = False) -> Estimate:
    """Compare a line in 1/N through all sizes but the smallest with a fit to all sizes that has one more term.

    The gap between the two joins the error, so sizes too small for the expansion widen the error bar.
    The further term is 1/N², and then the line gives the value. Unpinned chains have a (log N)/N term
    in its place, which outweighs 1/N, and then the full fit gives the value.
    """
    x = sizes.min() / sizes
    larger = sizes > sizes.min()
    line = _intercept([x[larger]], values[larger], errors[larger])
    full = _intercept([x, x * np.log(x) if logarithmic else x**2], values, errors)
    best = full if logarithmic else line
    return Estimate(best.value, float(np.hypot(best.error, full.value - line.value)))
