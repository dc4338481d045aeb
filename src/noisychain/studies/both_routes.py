"""The conductivity of a ring's chain between baths, in the limit of long chains."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from noisychain.basics.array_types import Record
from noisychain.model.chain import AS_IN_PAPER, Chain
from noisychain.model.fields import END_BATH_KEYS, lattice_keys_of
from noisychain.report.series import is_ring
from noisychain.report.verdicts import POOR_FIT
from noisychain.stats.extrapolation import fewest_sizes, fit_limit

_OF_THE_BULK = ("gamma", "nu2", "dim", "masses", "masses_seed", "bond_type", "alpha", "beta", "phi4", "onsite")
_OF_THE_CONTACTS = ("ends", *END_BATH_KEYS, "T_left", "T_right")
_UNSTRETCHED = 1e-3  # Of a stretch's spread.
Point = Mapping[Any, Any]


def _bulk(point: Point) -> list[Any]:
    point = AS_IN_PAPER | dict(point)
    keys = [*_OF_THE_BULK, *point["parameters"].split(), *(["model"] if point["gamma"] else [])]
    of_lattice = {key: value for key, value in lattice_keys_of(point).items() if key not in END_BATH_KEYS}
    return [*(point[key] for key in keys), of_lattice, round((point["T_left"] + point["T_right"]) / 2, 12)]


def ends_that_match(ring: Chain) -> list[str]:
    """Walls hold the mean stretch at 0, and a free end holds the pressure at 0."""
    with_a_free_end = [] if ring.pressure else ["free", "fixed-free", "free-fixed"]
    if not (ring.is_pinned or ring.period):
        stretches, chances = ring.potentials.typical_stretches.table()
        if abs(np.sum(stretches * chances)) > _UNSTRETCHED * np.sqrt(np.sum(stretches**2 * chances) * len(chances)):
            return with_a_free_end
    return ["fixed", *with_a_free_end]


def between_baths(chain: Chain, difference: float) -> Chain:
    """A chain of one temperature, with its baths this far apart around it."""
    left, right = (float(f"{chain.T_left + sign * difference / 2:.12g}") for sign in (1, -1))  # As if typed.
    return chain.replace(T_left=left, T_right=right)


def partners(ring: Point, points: Sequence[Point], ends: Sequence[str]) -> list[Point]:
    """The longest series in N of chains between baths that have the ring's bulk, and its T as their mean."""
    groups: defaultdict[tuple[Any, ...], dict[int, Point]] = defaultdict(dict)
    for point in sorted(points, key=lambda point: point["time"]):
        is_usable = not is_ring(point) and point.get("conductivity_corrected_err", 0) > 0
        if is_usable and point.get("ends", "fixed") in ends and _bulk(point) == _bulk(ring):
            groups[tuple(str(point.get(key)) for key in _OF_THE_CONTACTS)][point["N"]] = point
    longest = max(groups.values(), key=len, default={})
    return [longest[size] for size in sorted(longest)]


def limit_between_baths(series: Sequence[Point]) -> Record:
    """The contacts' resistance adds to the bulk's, so 1/κ_N is linear in 1/N. Empty if there are too few sizes.

    The limit is NaN unless the fit shows it to be finite.
    The chains average κ over their range of temperatures. The allowance for that is what κ ∝ 1/T² would give.
    """
    if len(series) < fewest_sizes(logarithmic=False):
        return {}
    names = "N", "conductivity_corrected", "conductivity_corrected_err"
    sizes, values, errors = (np.array([point[name] for point in series], float) for name in names)
    fit = fit_limit(sizes, 1 / values, errors / values**2, POOR_FIT)
    left, right = series[0]["T_left"], series[0]["T_right"]
    kappa = 1 / fit.value if fit.has_reciprocal else np.nan
    of_temperatures = kappa * ((left - right) / (left + right)) ** 2
    # The fit's standard error comes from whole errors, of which this share is the points' own allowances.
    share = np.mean(
        [(point.get("conductivity_corrected_systematic_err", 0) / point[names[2]]) ** 2 for point in series]
    )
    of_fit = np.hypot(fit.allowance, np.sqrt(share) * fit.standard_error)
    text = f"1/κ_N = {fit.form}; χ²/dof = {fit.chi_squared:.1f}/{fit.degrees_of_freedom}"
    return {
        "conductivity_between_baths": kappa,
        "conductivity_between_baths_err": np.hypot(kappa**2 * fit.error, of_temperatures),
        "conductivity_between_baths_allowance": np.hypot(kappa**2 * of_fit, of_temperatures),
        "between_baths_fit": text if fit.has_reciprocal else f"no limit, since κ may be infinite: {text}",
        "between_baths_ends": series[0].get("ends", AS_IN_PAPER["ends"]),
        "between_baths_chance": fit.chance,
    }
