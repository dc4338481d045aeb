"""What the experiments on a chain between two baths declare alike."""

from collections.abc import Mapping
from typing import Any

from noisychain.basics.array_types import DataFrame
from noisychain.experiments.baths.best import for_summary
from noisychain.experiments.baths.tables import tables
from noisychain.experiments.interface import Experiment, Point, Simulation
from noisychain.experiments.plans import Request
from noisychain.experiments.targets import as_target
from noisychain.experiments.time_step import AUTO
from noisychain.model.chain import Chain
from noisychain.model.fields import HEATS
from noisychain.solvers.limits import check_reach, needs_exact_solution, within_reach
from noisychain.theory.printed import STRONG_BATHS, reading

_SLOW_MODES = (
    "Slow or localised modes bias the temperatures, energy_mean and s_N. "
    "For those, add some noise, or put s_N in the target, which takes a longer burn-in"
)


class BetweenBaths(Experiment):
    """Sampled or solved, they fill the same tables."""

    results = ("s_N", "current", "conductivity")
    further_results: tuple[str, ...] = ("temperature", "s_N_closure", *HEATS)
    averaged = (*results, "temperature", "energy_mean", "s_N_local", "s_N_excess", *HEATS)
    further_averages = HEATS
    occasional_columns = tuple(f"{name}_corrected{suffix}" for name in HEATS for suffix in ("", "_err"))
    tables = staticmethod(tables)
    for_summary = staticmethod(for_summary)

    def check(self, chain: Chain, keys: Mapping[str, Any]) -> None:
        chain.check_baths()

    def has_rows_in(self, frame: DataFrame) -> bool:
        return "current" in frame  # A ring has a conductivity too.

    def figure(self, frame: DataFrame) -> str:
        return "fluctuations" if set(map(reading, frame.to_dict("records"))) == {STRONG_BATHS} else "profiles"


class Stationary(BetweenBaths, Simulation):
    """The simulations of a stationary state."""

    flags = {
        "disagrees_with_exact": "DISAGREES WITH EXACT",
        "estimators_disagree": "ESTIMATORS DISAGREE",
        "current_not_flat": "CURRENT NOT FLAT",
        "heats_unbalanced": "HEATS DO NOT ADD UP",
        "halves_disagree": "HALVES DISAGREE",
        "current_remembers_start": "CURRENT REMEMBERS ITS START",
        "profile_remembers_start": "profile remembers its start",
        "profile_not_checked": "profile not checked",
        "not_relaxed": "profile not relaxed",
        "too_short": "too short",
        "misses_target": "misses target",
        "step_too_coarse": "step too coarse",
        "uncorrected": "not corrected for dt",
        "lacks_fourth_moments": "exact s_N did not converge",
    }
    remedies = {
        "current_not_flat": "All results are in doubt: lower dt, or run for longer",
        "heats_unbalanced": "All results are in doubt: lower dt, or run for longer",
        "halves_disagree": "All results are in doubt: run for longer",
        "current_remembers_start": "Copies of the chain keep different currents, as in different wells: run for longer",
        "profile_remembers_start": _SLOW_MODES,
        "not_relaxed": _SLOW_MODES,
        "profile_not_checked": "Slow modes could bias the temperatures, energy_mean and s_N: run longer or add a seed",
    }
    per_seed = ("s_N", "s_N_direct", "energy_mean", "current", "temperature")
    whole_errors = ("rectification",)

    def folder_prefix(self, point: Point) -> str:
        return point.chain.model

    def request(self, point: Point, keys: Mapping[str, Any], seeds: int) -> Request:
        if needs_exact_solution(point.chain):
            check_reach(point.chain)
        as_target(keys.get("target_error")).check(point.chain)
        return super().request(point, keys, seeds)


def needs_general_kernel(chain: Chain, keys: Mapping[str, Any]) -> bool:
    """Whether a chain is not the paper's, or only its current is wanted and it is too long for the solver to correct.

    Only that kernel folds a chain, and only its runs allow for the step's bias without exact values.
    """
    if not chain.in_paper:
        return True
    target = as_target(keys.get("target_error"))
    is_plain = keys.get("estimator", AUTO) == AUTO and keys.get("cells", 1) == 1
    wants_more = target.s_N or keys.get("functions") or keys.get("fields")
    return target.names_current and is_plain and not wants_more and chain.dim == 1 and not within_reach(chain)
