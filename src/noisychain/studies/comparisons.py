"""The ways in which a study finds the number that tests a statement. `verdicts.py` judges it."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from noisychain.basics.array_types import REPLICAS, Array, Dataset
from noisychain.experiments.name_clashes import result_name
from noisychain.model.chain import Chain
from noisychain.report import verdicts
from noisychain.report.series import chain_of, describe, has_allowance, measured, paper_series, setting
from noisychain.report.verdicts import Basis, Claim, SolverCheck, Statement
from noisychain.stats.extrapolation import LEAST_ERRORS_FROM_ZERO, Fit, exact_limit, fewest_sizes, fit_limit
from noisychain.stats.replicas import deviation
from noisychain.theory.relaxation import boundary_length

UNBOUNDED = "the data do not bound the limit"
_ONE_ERROR = "one standard error"
_MIXTURE = (
    "The mixture of Gaussians samples only the flips, and averages exactly over the noise of the baths. The standard "
    "error of a fit to its values includes their allowance for rounding."
)


def _flags(points: Dataset) -> frozenset[str]:
    flags = {flag: result_name(flag, points) for flag in verdicts.SPOILING_FLAGS}
    return frozenset(flag for flag, name in flags.items() if name in points and points[name].any())


def _span(sizes: Array) -> str:
    low, high = int(np.min(sizes)), int(np.max(sizes))
    return f"N = {low}" if low == high else f"N = {low} to {high}"


def _is_by_mixture(points: Dataset) -> bool:
    return "estimator" in points and bool((points["estimator"] == "mixture").any())


def _sampling_error(points: Dataset, name: str) -> str:
    allowances = ["bias"] if has_allowance(points, name) else []
    if _is_by_mixture(points):
        allowances.append("rounding")
    return f"{_ONE_ERROR}, with an allowance for {' and '.join(allowances)}" if allowances else _ONE_ERROR


def _sampled(statement: Statement, points: Dataset, value: float, error: float, meaning: str, method: str) -> Claim:
    shared = setting(points)
    return Claim(
        statement,
        setting=", ".join(describe(shared)),
        basis="simulation",
        value=float(value),
        error=float(error),
        error_meaning=meaning,
        method=f"{method}; mixture of Gaussians" if _is_by_mixture(points) else method,
        flags=_flags(points),
        computation=(*shared.values(), _span(points["N"].values)),
        note=_MIXTURE if _is_by_mixture(points) else "",
    )


def at_one_size(statement: Statement, point: Dataset, name: str) -> Claim:
    value, error = map(float, measured(point, name))
    claim = _sampled(statement, point, value, error, _sampling_error(point, name), _span(point["N"].values))
    if name == "s_N" and point["estimator"] == "closure":
        return replace(claim, basis="closure", method=f"{claim.method}; the closure, plus a sampled remainder")
    return claim


def same_at_both(statement: Statement, top: Dataset, bottom: Dataset, name: str, method: str) -> Claim:
    """The ratio of a variable at two points."""
    value, error = map(float, measured(top, name))
    other, other_error = map(float, measured(bottom, name))
    ratio = value / other
    ratio_error = math.hypot(error, ratio * other_error) / abs(other)
    claim = _sampled(statement, top, ratio, ratio_error, _sampling_error(top, name), method)
    return replace(claim, flags=claim.flags | _flags(bottom))


def independent_of_size(text: str, points: Dataset, name: str) -> Iterator[Claim]:
    """The resolution is halfway to a change in proportion to N."""
    first = points.isel(point=0)
    last = points.isel(point=-1)
    growth = float(last["N"] / first["N"])
    if growth > 1:
        resolution = (1 - 1 / growth) / 2
        method = f"N = {int(last['N'])} over N = {int(first['N'])}"
        yield same_at_both(Statement(text, 1, resolution, leeway=resolution), last, first, name, method)


def _too_small(boundary: float) -> str:
    return f"the sizes are too small for the limit, since the ends are felt over {boundary:.0f} sites"


def _longest_runs(points: Dataset) -> np.ndarray:
    """One point for each size, since a shorter run may be the beginning of a longer one."""
    lengths = points.get("time", points.get("replicas", points["N"])).values
    longest_first = np.argsort(-lengths, kind="stable")
    _, first = np.unique(points["N"].values[longest_first], return_index=True)
    return np.asarray(longest_first[first])


def fit_of(points: Dataset, data: tuple[Array, Array]) -> Fit | str:
    """The fit of a series in 1/N, or else what its sizes lack."""
    chosen = _longest_runs(points)
    sizes, values, errors = (np.asarray(each, float)[chosen] for each in (points["N"], *data))
    chain = chain_of(points)
    logarithmic = chain.nu2 == 0
    needed = fewest_sizes(logarithmic=logarithmic)
    if len(sizes) < needed or not np.all(errors > 0):
        return "too few sizes to extrapolate"
    boundary = boundary_length(chain)
    usable = sizes >= verdicts.SHORTEST_FITTED * boundary
    if usable.sum() < needed or sizes.max() < verdicts.LONGEST_FITTED * boundary:
        return _too_small(boundary)
    return fit_limit(sizes[usable], values[usable], errors[usable], verdicts.POOR_FIT, logarithmic=logarithmic)


def by_fit(statement: Statement, points: Dataset, data: tuple[Array, Array], source: str = "") -> Claim:
    """A limit from sampled values alone. `source` says what they are, where the statement does not."""
    fit = fit_of(points, data)
    if isinstance(fit, str):
        method = f"{_span(points['N'].values)}; no limit was estimated"
        return replace(_sampled(statement, points, math.nan, math.nan, "", method), lacks=fit)
    method = f"{source} at " if source else ""
    method += f"{_span(fit.sizes)}, extrapolated with {fit.terms}: "
    method += f"χ²/dof = {fit.chi_squared:.1f}/{fit.degrees_of_freedom}"
    meaning = "the fit's standard error, with an allowance for further terms"
    if _is_by_mixture(points):
        meaning += " and for rounding"
    claim = _sampled(statement, points, fit.value, fit.error, meaning, method)
    computation = tuple(setting(points).values())  # Fits to overlapping sizes share their runs.
    return replace(claim, fit_chance=fit.chance, standard_error=fit.standard_error, computation=computation)


def reciprocal(claim: Claim, numerator: float) -> Claim:
    """The claim for numerator/value. It has no estimate if the value might be 0, since its error would say nothing."""
    if claim.value <= LEAST_ERRORS_FROM_ZERO * claim.error:
        return replace(claim, value=math.nan, error=math.nan, error_meaning="", lacks=UNBOUNDED)
    value = numerator / claim.value
    error, standard_error = (value * each / claim.value for each in (claim.error, claim.standard_error))
    return replace(claim, value=value, error=error, standard_error=standard_error)


def long_values(points: Dataset, name: str) -> tuple[Array, Array] | None:
    """The sizes and the values of the series' long chains, if it has any."""
    if f"{name}_long" not in points:
        return None
    point = points.isel(point=-1)
    values = point[f"{name}_long"].values
    return (point["long_N"].values, values) if np.isfinite(values).all() else None


def check_against(
    points: Dataset, name: str, expected: str, *, unit: float = 1, allowance_by_site: float = 0
) -> SolverCheck:
    """`expected` names the solver's values, which may lie below the truth by `allowance_by_site`/sites.

    `unit` is the size of the variable that counts as 1 on the scale of the statement's resolution.
    """
    solver = "the closure" if "closure" in expected else "exact values"
    if expected not in points or not np.isfinite(points[expected]).any():
        return SolverCheck(math.nan, math.nan, "no simulation checks them")
    excess = points[name].values - points[expected].values
    errors = points[f"{name}_err"].values

    def largest(distances: Array) -> float:
        return abs(float(np.nanmax(deviation(distances, errors, REPLICAS * int(points["seeds"].min())))))

    text = f"simulations at {_span(points['N'].values)} lie"
    if allowance_by_site:
        allowance = allowance_by_site / (points["N"].values * chain_of(points).cross_section)
        worst = largest(excess - np.clip(excess, 0, allowance))
        text += (
            f" up to {np.nanmax(np.abs(excess)):.2g} from {solver}, or {np.nanmax(np.abs(excess) / errors):.1f} "
            f"standard errors, and {f'{worst:.1f} errors beyond' if worst else 'inside'} an allowance of "
            f"{allowance_by_site:.2g}/sites for the term that it lacks"
        )
    else:
        worst = largest(excess)
        text += f" within {worst:.1f} standard errors of {solver}"
    return SolverCheck(worst, float(np.nanmin(errors)) / unit, text)


def from_solver(
    statement: Statement,
    points: Dataset,
    check: SolverCheck,
    sizes: Array,
    estimate: tuple[float, float],
    basis: Basis = "exact",
) -> Claim:
    """A number from the solver's values at these sizes, with its shift. The simulation only checks the solver."""
    value, shift = estimate
    floor = verdicts.EXTRAPOLATION_FLOOR * statement.resolution
    meaning = "the shift when the longest chain is left out, and no standard error"
    if shift < floor:
        meaning = f"a floor, and no standard error: leaving out the longest chain shifts the value by {shift:.2g}"
    chain = chain_of(points)
    boundary = boundary_length(chain)
    return Claim(
        statement,
        setting=", ".join(describe(setting(points))),
        basis=basis,
        value=float(value),
        error=float(max(shift, floor)),
        error_meaning=meaning,
        method=f"extrapolated from {'the closure' if basis == 'closure' else 'exact values'} at {_span(sizes)}",
        flags=_flags(points),
        check=check,
        lacks=_too_small(boundary) if sizes.max() < verdicts.LONGEST_SOLVED * boundary else "",
        # One solution serves both models and every step, and the temperatures only scale it.
        computation=(chain.nu2, chain.gamma, chain.bath_gamma, chain.dim, chain.width),
    )


def limit_of(points: Dataset, long: tuple[Array, Array]) -> tuple[float, float]:
    """The limit of the solver's values at large N, and its shift when the largest is left out."""
    chain = chain_of(points)
    return exact_limit(*long, boundary_length(chain), logarithmic=chain.nu2 == 0)


def solver_limit(
    statement: Statement, points: Dataset, check: SolverCheck, long: tuple[Array, Array], basis: Basis = "exact"
) -> Claim:
    sizes, _ = long
    return from_solver(statement, points, check, sizes, limit_of(points, long), basis)


def by_simulation_and_exactly(statement: Statement, points: Dataset, name: str) -> Iterator[Claim]:
    """A row for each way to the limit."""
    yield by_fit(statement, points, (points[name].values, points[f"{name}_err"].values))
    if long := long_values(points, name):
        yield solver_limit(statement, points, check_against(points, name, f"{name}_exact"), long)


def for_both_models(claim: Claim, points: Dataset) -> Claim:
    """For a row from the exact second moments, which the two models share at any temperatures."""
    _, *parts = describe(setting(points), without=("T_left", "T_right"))
    return replace(claim, setting=", ".join(["both models", *parts]))


def driven_series(dataset: Dataset) -> Iterator[tuple[Chain, Dataset]]:
    for chain, points in paper_series(dataset):
        if chain.T_left != chain.T_right:
            yield chain, points


def plain_trajectories(points: Dataset) -> Dataset:
    """The points that followed the masses themselves. The mixture follows a covariance."""
    return points.isel(point=(points["estimator"] != "mixture").values)
