"""The limit N → ∞ of a quantity whose leading correction goes as 1/N. Unpinned chains add (log N)/N."""

from typing import NamedTuple

import numpy as np
import scipy

from noisychain.basics.array_types import Array
from noisychain.stats.replicas import Estimate

POOR_FIT = 0.05  # The chance of a larger χ².
LEAST_ERRORS_FROM_ZERO = 3  # For a limit to have a reciprocal: within so many errors, that then stays finite.


class Fit(NamedTuple):
    """A least-squares fit in powers of 1/N. Its `value` is the limit."""

    sizes: Array
    logarithmic: bool
    coefficients: Array
    """The limit, and then one for each of the corrections."""
    standard_error: float
    chi_squared: float
    allowance: float = 0.0
    """For the terms that the fit lacks."""

    @property
    def value(self) -> float:
        return float(self.coefficients[0])

    @property
    def error(self) -> float:
        """The standard error and the allowance, in quadrature."""
        return float(np.hypot(self.standard_error, self.allowance))

    @property
    def has_reciprocal(self) -> bool:
        """Whether the limit is clearly positive. A fit of 1/κ_N that is not allows an infinite κ, and so gives none."""
        return self.value > LEAST_ERRORS_FROM_ZERO * self.error

    @property
    def degrees_of_freedom(self) -> int:
        return len(self.sizes) - len(self.coefficients)

    @property
    def chance(self) -> float:
        """Of a larger χ²."""
        return float(scipy.special.chdtrc(self.degrees_of_freedom, self.chi_squared))

    @property
    def terms(self) -> str:
        return ", ".join(list(_columns(self.sizes, self.logarithmic))[: len(self.coefficients) - 1])

    @property
    def form(self) -> str:
        """The fitted function and its range, as in "a + b/N, for N = 16 to 128"."""
        terms = zip("bcdef", self.terms.split(", "), strict=False)
        function = " + ".join(["a", *(letter + term.removeprefix("1") for letter, term in terms)])
        return f"{function}, for N = {self.sizes.min():.0f} to {self.sizes.max():.0f}"

    def at(self, sizes: Array) -> Array:
        design = _design(self.sizes.min() / sizes, self.logarithmic, len(self.coefficients) - 1)
        return design @ self.coefficients


def _columns(x: Array, logarithmic: bool) -> dict[str, Array]:
    """The corrections, in order of importance."""
    leading = {"1/N": x, "(log N)/N": x * np.log(x)} if logarithmic else {"1/N": x}
    return leading | {"1/N²": x**2, "1/N³": x**3, "1/N⁴": x**4}


def _design(x: Array, logarithmic: bool, corrections: int) -> Array:
    return np.column_stack([np.ones(len(x)), *list(_columns(x, logarithmic).values())[:corrections]])


def fewest_sizes(*, logarithmic: bool) -> int:
    """One more than the fit has parameters."""
    return 4 if logarithmic else 3


def fit_limit(sizes: Array, values: Array, errors: Array, least_chance: float, *, logarithmic: bool = False) -> Fit:
    """Fit sampled values with the fewest terms whose χ² has `least_chance`, and with fewer parameters than sizes.

    The allowance is the larger of the shifts that one and two more terms cause. One alone can vanish by accident.
    Those fits magnify the values' noise, so the allowance scatters from run to run, and a fourth size, which first
    permits the second term, tends to raise it.
    """

    def fit_with(corrections: int) -> Fit:
        design = _design(sizes.min() / sizes, logarithmic, corrections) / errors[:, None]
        inverse = np.linalg.pinv(design)
        coefficients = inverse @ (values / errors)
        chi_squared = float(np.sum((design @ coefficients - values / errors) ** 2))
        return Fit(sizes, logarithmic, coefficients, float(np.linalg.norm(inverse[0])), chi_squared)

    most = min(len(sizes) - 1, len(_columns(sizes, logarithmic)))
    count = 2 if logarithmic else 1
    while fit_with(count).chance < least_chance and count + 1 < most:
        count += 1
    fit = fit_with(count)
    shift = max(abs(fit_with(richer).value - fit.value) for richer in range(count + 1, min(count + 2, most) + 1))
    return fit._replace(allowance=shift)


def exact_limit(sizes: Array, values: Array, offset: float, *, logarithmic: bool = False) -> Estimate:
    """Richardson's extrapolation of four noiseless values, in 1/(N + offset).

    The largest three sizes give the value. The smallest three do worse, and their distance from it is the error.
    """

    def through(part: slice) -> float:
        return float(np.linalg.solve(_design(1 / (sizes[part] + offset), logarithmic, 2), values[part])[0])

    best = through(slice(1, 4))
    return Estimate(best, abs(best - through(slice(3))))
