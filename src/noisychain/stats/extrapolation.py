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
    """The corrections, in order of importance. The last is not needed for the leading behaviour."""
    return {"1/N": x} | ({"(log N)/N": x * np.log(x)} if logarithmic else {}) | {"1/N²": x**2}


def _least_squares(columns: dict[str, Array], values: Array, errors: Array) -> Fit:
    design = np.column_stack([np.ones(len(values)), *columns.values()]) / errors[:, None]
    inverse = np.linalg.pinv(design)
    parameters = inverse @ (values / errors)
    chi_squared = float(np.sum((design @ parameters - values / errors) ** 2))
    freedom = len(values) - len(parameters)
    return Fit(float(parameters[0]), float(np.linalg.norm(inverse[0])), " and ".join(columns), chi_squared, freedom)


def fewest_sizes(*, logarithmic: bool) -> int:
    """One more than the fit has parameters."""
    return 4 if logarithmic else 3


def fit_limit(sizes: Array, values: Array, errors: Array, *, logarithmic: bool = False) -> Fit:
    """Fit the leading corrections to sampled values. The shift that a further term causes joins the error.

    If the leading terms fit poorly and there are sizes to spare, the fit with the further term gives the value.
    """
    columns = _columns(sizes.min() / sizes, logarithmic)
    further = _least_squares(columns, values, errors)
    columns.popitem()
    leading = _least_squares(columns, values, errors)
    has_spare_size = len(set(sizes)) > fewest_sizes(logarithmic=logarithmic)
    if not (leading.is_poor and has_spare_size):
        return leading._replace(error=float(np.hypot(leading.error, further.value - leading.value)))
    largest = sizes >= np.unique(sizes)[-len(columns) - 1]
    nearest = _least_squares({name: each[largest] for name, each in columns.items()}, values[largest], errors[largest])
    return further._replace(error=float(np.hypot(further.error, further.value - nearest.value)))


def exact_limit(sizes: Array, values: Array, offset: float, *, logarithmic: bool = False) -> Estimate:
    """Richardson's extrapolation of four noiseless values, in 1/(N + offset).

    The largest three sizes give the value. The smallest three do worse, and their distance from it is the error.
    """

    def through(part: slice) -> float:
        columns = dict(list(_columns(1 / (sizes[part] + offset), logarithmic).items())[:2])
        return _least_squares(columns, values[part], np.ones(3)).value

    best = through(slice(1, 4))
    return Estimate(best, abs(best - through(slice(3))))
