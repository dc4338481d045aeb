"""Linear least squares for values whose errors hold allowances for bias."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from noisychain.basics.array_types import Array
from noisychain.stats.replicas import Result


class LinearFit(NamedTuple):
    coefficients: Array
    first: Result
    """The first coefficient. Its allowance is what the values' own allowances give."""
    chi_squared: float
    """NaN for exact values."""
    degrees_of_freedom: int

    @property
    def chance(self) -> float:
        """Of a larger χ². It is NaN for exact values, and where the fit passes through every point."""
        if not self.degrees_of_freedom:
            return math.nan
        return float(scipy.special.chdtrc(self.degrees_of_freedom, self.chi_squared))


def linear_fit(design: Array, data: Result) -> LinearFit:
    """Fit data.value = design·c, weighted by the whole errors, or evenly if some value is exact.

    The values' biases may be independent or all alike, so the allowance is the larger of what those two would cause.
    """
    is_weighted = bool(np.all(data.error > 0))
    errors = data.error if is_weighted else np.ones(len(data.value))
    weights = np.linalg.pinv(design / errors[:, None]) / errors  # c = weights·value
    coefficients = weights @ data.value
    chi_squared = float(np.sum(((design @ coefficients - data.value) / errors) ** 2)) if is_weighted else math.nan
    shifts = weights[0] * data.allowance
    standard_error = float(np.linalg.norm(weights[0] * data.standard_error))
    first = Result(float(coefficients[0]), standard_error, max(float(np.linalg.norm(shifts)), abs(float(shifts.sum()))))
    return LinearFit(coefficients, first, chi_squared, len(design) - design.shape[1])
