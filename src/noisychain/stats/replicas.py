"""Error bars from independent replicas.

Each replica is first averaged over its whole run. These averages are independent, so their scatter
holds all of the autocorrelation in time, with no window or block size to choose.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy

from noisychain.basics.array_types import REPLICAS, Array, Record

ALARM = 5.0  # The distance, in standard errors, that raises a flag.


class Estimate(NamedTuple):
    value: Any
    error: Any


class Result(NamedTuple):
    """A best estimate, with its standard error and an allowance for the bias that is left in it."""

    value: Any
    standard_error: Any
    allowance: Any = 0
    """It may have the sign of the last correction, whose noise then cancels in a mean over samples."""

    @property
    def error(self) -> Any:
        """The whole error: both in quadrature."""
        return np.hypot(self.standard_error, self.allowance)

    def named(self, name: str) -> Record:
        """The variables of a record."""
        allowance = self.allowance + 0 * self.value
        errors = {"err": self.error, "statistical_err": self.standard_error, "systematic_err": allowance}
        return {name: self.value} | {f"{name}_{suffix}": error for suffix, error in errors.items()}


def mean(replicas: Array) -> Estimate:
    """The mean over the first axis, and its standard error, which one replica leaves unknown."""
    if len(replicas) == 1:
        return Estimate(replicas[0], replicas[0] * np.nan)
    return Estimate(replicas.mean(axis=0), replicas.std(axis=0, ddof=1) / np.sqrt(len(replicas)))


def widening(samples: int, quantities: int = 1) -> float:
    """The factor that makes an error bar from fewer than 16 samples as safe as one from 16.

    It is the ratio of Student's quantiles, at a chance of 1 % that any of so many quantities lies beyond.
    """
    if not 1 < samples < REPLICAS:
        return 1
    few, enough = scipy.special.stdtrit([samples - 1, REPLICAS - 1], 0.01 / 2 / quantities)
    return float(few / enough)


def estimates(samples: dict[str, Array], suffix: str = "") -> Record:
    """Each observable's mean over replicas, and its error, which is widened if they are few."""
    record = {}
    for name, values in samples.items():
        value, error = mean(values)
        record[name + suffix], record[f"{name}{suffix}_err"] = value, error * widening(len(values), np.size(value))
    return record


def pooled(jobs: Sequence[dict[str, Array]]) -> dict[str, Array]:
    return {name: np.concatenate([job[name] for job in jobs]) for name in jobs[0]}


def pseudo_values(function: Callable[..., Array], *replicas: Array) -> Array:
    """Jackknife a function of means into one value per replica, free of its first-order bias.

    `function` must broadcast over a leading axis. `mean` of the result is the jackknife estimate.
    """
    count = len(replicas[0])
    whole = function(*(values.mean(axis=0, keepdims=True) for values in replicas))
    return count * whole - (count - 1) * function(*((values.sum(axis=0) - values) / (count - 1) for values in replicas))


def controlled(values: Array, controls: Array, cross: Array, gram: Array) -> Array:
    """Subtract from each replica's mean what its zero-mean control variates explain.

    `cross` is ⟨value·control⟩ and `gram` is ⟨control·control⟩, per replica. Each replica's slopes are
    fitted on the others, so they are independent of its controls and add no bias.
    """
    count = len(values)
    other_value, other_control, other_cross, other_gram = (
        (array.sum(axis=0) - array) / (count - 1) for array in (values, controls, cross, gram)
    )
    covariance = other_gram - other_control[:, :, None] * other_control[:, None, :]
    slopes = (
        np.linalg.pinv(covariance, hermitian=True) @ (other_cross - other_value[:, None] * other_control)[..., None]
    )
    return np.asarray(values - np.sum(slopes[..., 0] * controls, axis=1))


def deviation(difference: Any, error: Any, replicas: int) -> Any:
    """|difference|/error in Gaussian standard errors, allowing for the error bar's own scatter."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.abs(difference / error)
    return np.minimum(ratio, -scipy.special.ndtri(scipy.special.stdtr(replicas - 1, -ratio)))
