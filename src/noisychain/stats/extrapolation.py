"""The limit N → ∞ of a quantity whose leading correction goes as 1/N. Unpinned chains add (log N)/N."""

from typing import NamedTuple

import numpy as np
from scipy import special

from noisychain.basics.array_types import Array
from noisychain.stats.replicas import Estimate

_POOR_FIT = 1e-3  # The chance of a larger χ².


class Fit(NamedTuple):
    value: float
    error: float
    terms: str
    chi_squared: float
    freedom: int

    @property
    def is_poor(self) -> bool:
        return bool(special.chdtrc(self.freedom, self.chi_squared) < _POOR_FIT)


def _columns(x: Array, logarithmic: bool) -> dict[str, Array]:
    """The corrections, in order of importance."""
    leading = {"1/N": x, "(log N)/N": x * np.log(x)} if logarithmic else {"1/N": x}
    return leading | {"1/N²": x**2, "1/N³": x**3, "1/N⁴": x**4}


def _first(columns: dict[str, Array], count: int) -> dict[str, Array]:
    return dict(list(columns.items())[:count])


def _least_squares(columns: dict[str, Array], values: Array, errors: Array) -> Fit:
    design = np.column_stack([np.ones(len(values)), *columns.values()]) / errors[:, None]
    inverse = np.linalg.pinv(design)
    parameters = inverse @ (values / errors)
    chi_squared = float(np.sum((design @ parameters - values / errors) ** 2))
    freedom = len(values) - len(parameters)
    return Fit(float(parameters[0]), float(np.linalg.norm(inverse[0])), ", ".join(columns), chi_squared, freedom)


def fewest_sizes(*, logarithmic: bool) -> int:
    """One more than the fit has parameters."""
    return 4 if logarithmic else 3


def fit_limit(sizes: Array, values: Array, errors: Array, *, logarithmic: bool = False) -> Fit:
    """Fit sampled values with the fewest terms that fit well, and always with fewer parameters than sizes.

    The larger of the shifts that one and two more terms cause joins the error. One alone can vanish by accident.
    """
    columns = _columns(sizes.min() / sizes, logarithmic)
    most = min(len(set(sizes)) - 2, len(columns) - 1)
    count = 2 if logarithmic else 1
    fit = _least_squares(_first(columns, count), values, errors)
    while fit.is_poor and count < most:
        count += 1
        fit = _least_squares(_first(columns, count), values, errors)
    richer = range(count + 1, min(count + 2, len(set(sizes)) - 1, len(columns)) + 1)
    shift = max(abs(_least_squares(_first(columns, terms), values, errors).value - fit.value) for terms in richer)
    return fit._replace(error=float(np.hypot(fit.error, shift)))


def exact_limit(sizes: Array, values: Array, offset: float, *, logarithmic: bool = False) -> Estimate:
    """Richardson's extrapolation of four noiseless values, in 1/(N + offset).

    The largest three sizes give the value. The smallest three do worse, and their distance from it is the error.
    """

    def through(part: slice) -> float:
        columns = _first(_columns(1 / (sizes[part] + offset), logarithmic), 2)
        return _least_squares(columns, values[part], np.ones(3)).value

    best = through(slice(1, 4))
    return Estimate(best, abs(best - through(slice(3))))
