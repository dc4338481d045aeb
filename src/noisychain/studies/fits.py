"""What the studies that fit their series share: a fit's data, its words, and its variables in the summary."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from noisychain.basics.array_types import Array, Dataset
from noisychain.basics.naming import with_error
from noisychain.report.curves import Curve
from noisychain.stats.extrapolation import POOR_FIT
from noisychain.stats.least_squares import LinearFit
from noisychain.stats.replicas import Result

if TYPE_CHECKING:
    from noisychain.datasets.exponents import Series

FEWEST_POINTS = 3
_NO_RESULT = Result(math.nan, math.nan, math.nan)


class Fitted(NamedTuple):
    """What a fit of one series gave."""

    text: str
    """Its form, range and χ², or why there is no result."""
    result: Result = _NO_RESULT
    positions: Array = np.zeros(0)
    """Of the points that it used."""
    function: Callable[[Array], Array] = np.asarray
    doubt: str = ""
    """A flag for every point that shows its result."""

    @property
    def has_result(self) -> bool:
        return not math.isnan(self.result.value)

    def sentence(self, label: str, symbol: str) -> str:
        """The result with its two errors, and then the text."""
        start = f"{label}: " if label else ""
        if not self.has_result:
            return f"{start}{self.text}."
        value, error, allowance = self.result
        if self.result.error < 1e-9 * abs(value):
            return f"{start}{symbol} = {value:#.6g}, from {self.text}."
        parts = f"standard error {error:.2g}, allowance {allowance:.2g}"
        return f"{start}{symbol} = {with_error(value, self.result.error)} ({parts}), from {self.text}."


def _allowances(dataset: Dataset) -> Array:
    """Of κ_N, by point."""
    from noisychain.datasets.grid import as_points

    points = as_points(dataset)
    known = points.get("conductivity_corrected_systematic_err")
    return np.zeros(points.sizes["point"]) if known is None else known.fillna(0).values


def conductivities(dataset: Dataset, series: Series) -> Result:
    """A series of κ_N, with each whole error split into the standard error and the allowance."""
    allowances = _allowances(dataset)
    allowance = np.minimum([allowances[points].mean() for points in series.points], series.error)
    return Result(series.value, np.sqrt(series.error**2 - allowance**2), allowance)


def apart_from_disorder(results: Dataset, dataset: Dataset, series: Series) -> tuple[Result, float]:
    """`conductivities` with only the runs' standard errors, and the standard error that the choice of samples adds.

    That one is the same at every position of a series that keeps its random chains, so no fit averages it out.
    """
    data = conductivities(dataset, series)
    if all(len(points) == 1 for points in series.points):
        return data, 0.0
    variances = np.fmax(results["conductivity_err"].values ** 2 - _allowances(dataset) ** 2, 0)
    of_runs = np.minimum([np.sqrt(variances[each].sum()) / len(each) for each in series.points], data.standard_error)
    return data._replace(standard_error=of_runs), float(np.sqrt(np.mean(data.standard_error**2 - of_runs**2)))


def part_of(data: Result, chosen: slice | np.ndarray) -> Result:
    return Result(*(each[chosen] for each in data))


def is_poor(fit: LinearFit) -> bool:
    return fit.chance < POOR_FIT


def quality(fit: LinearFit, flags: Sequence[str]) -> str:
    """How well a fit describes its points, which have these flags."""
    text = f"χ²/dof = {fit.chi_squared:.1f}/{fit.degrees_of_freedom}" if fit.chi_squared >= 0 else "exact values"
    return text + ", a poor fit" * is_poor(fit) + ", with flagged points" * any(flags)


def with_fits(
    results: Dataset, name: str, attrs: dict[str, str], fits: Sequence[tuple[Series, Fitted]], along: Sequence[str]
) -> Dataset:
    """A summary's points with the result `name` of each series first, and with nothing that the study is not about."""
    from noisychain.datasets.main_results import SHARED_ALONG, free_name, seed_keys

    numbers = np.full((3, results.sizes["point"]), np.nan)
    texts, flags = np.full(results.sizes["point"], "", object), results["flags"].values.copy()
    for series, fitted in fits:
        points = np.concatenate(series.points)
        numbers[:, points] = np.array([[fitted.result.value], [fitted.result.error], [fitted.result.allowance]])
        texts[points] = fitted.text
        flags[points] = ["; ".join(filter(None, [text, fitted.doubt])) for text in flags[points]]
    basis = "exact values" if results["conductivity"].attrs["basis"] == "exact" else "sampled values"
    has_mean = "conductivity_average" in results
    attrs = attrs | {"basis": f"approximate: a fit to {'means of sampled chains' if has_mean else basis}"}
    name, label = free_name(name, results), attrs["long_name"]
    described = {
        name: (numbers[0], label, attrs["description"]),
        f"{name}_err": (numbers[1], f"error of {label}", "The standard error and the allowance, in quadrature"),
        free_name(f"{name}_allowance", results): (
            numbers[2],
            "allowance in its error",
            "For the fit's form and for the points' own allowances. It is no standard error",
        ),
    }
    described = described if np.isfinite(numbers[0]).any() else {}
    described[free_name("fit", results)] = texts, "fit", "The fit's form, range and χ², or why it gave no result"
    shared = {SHARED_ALONG: [*along, *(seed_keys(results) if has_mean else ())]}
    added = {
        key: ("point", values, attrs | {"long_name": long_name, "description": description}, shared)
        for key, (values, long_name, description) in described.items()
    }
    kept = [key for key in map(str, results) if key.startswith(("conductivity", "current"))]
    return results.assign(added).assign(flags=results["flags"].copy(data=flags))[[*added, *kept, "flags"]]


type SeriesFit = tuple[Curve, Series, Fitted]
