"""A statement beside the number that tests it, and every rule that judges it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from noisychain.experiments.name_clashes import result_name
from noisychain.stats.extrapolation import POOR_FIT

Basis = Literal["simulation", "exact", "closure"]

# In units of the row's error.
AGREES_WITHIN = 3.0
DECISIVE = 4.0
DEPARTS_FROM_SOLVER = 5.0

# In boundary lengths: the shortest chain that a fit may use, and what the longest must reach.
SHORTEST_FITTED = 2
LONGEST_FITTED = 8
LONGEST_SOLVED = 4
TENTH = 0.1  # The resolution, as a fraction, where the paper names no rival.
EXTRAPOLATION_FLOOR = 0.01  # Of the resolution. An extrapolation's own error can be small by accident.

SPOILING_FLAGS = {
    "step_too_coarse": "the step is too coarse",
    "too_short": "a run is too short",
    "disagrees_with_exact": "a run fails its exact checks",
    "current_not_flat": "a run's current is not flat",
    "halves_disagree": "a run's halves disagree",
    "not_relaxed": "a run may not have relaxed",
    "energy_rounded": "a run lost its energy to rounding",
    "wrong_start": "a run began in a wrong state",
    "start_not_drawn": "a run may be stuck in its first wells",
    "current_remembers_start": "a run's current remembers its start",
    "profile_remembers_start": "a run's profile remembers its start",
}
RULE = (
    "An error is the row's ±. The resolution is the smallest departure that the test must be able to see. "
    f"disagrees: more than {DECISIVE:g} errors from the prediction. agrees: within {AGREES_WITHIN:g} errors of it and, "
    f"where local equilibrium predicts otherwise, more than {DECISIVE:g} from that, with {DECISIVE:g} errors less than "
    f"the resolution. An inequality must hold or fail by {DECISIVE:g} errors. inconclusive: anything else, for the "
    f"reason given, and any fit whose χ² has a chance below {100 * POOR_FIT:g} %. A conjecture or an open case gets "
    "evidence for or against, and no verdict on the paper."
)
AGAINST = ("disagrees", "evidence against")
_AS_EVIDENCE = {"agrees": "evidence for", "disagrees": "evidence against"}


def spoiling_flags(*points: Mapping[Any, Any]) -> frozenset[str]:
    """Those that any of these points, each with one value for a flag, has raised."""
    return frozenset(flag for flag in SPOILING_FLAGS for point in points if point.get(result_name(flag, point)))


class Statement(NamedTuple):
    text: str
    prediction: float
    resolution: float
    """The smallest departure from the prediction that the test must be able to see."""
    relation: str = "="
    is_open: bool = False
    """The paper only conjectures this, or says nothing on it."""
    rival: float = math.nan
    """What local equilibrium would predict instead."""
    leeway: float = 0.0
    """The statement is about long chains, and finite ones may depart from it by this much without refuting it."""


class SolverCheck(NamedTuple):
    """How the simulation compares with the solver, at the simulated sizes. NaN if nothing could be compared."""

    deviation: float
    """The largest distance, in standard errors, beyond any allowance."""
    error: float
    """The smallest standard error."""
    text: str


@dataclass(frozen=True)
class Claim:
    statement: Statement
    setting: str
    basis: Basis
    value: float
    """NaN where the sizes allow no estimate of a limit."""
    error: float
    error_meaning: str
    method: str
    flags: frozenset[str] = frozenset()
    """Those raised by any of the runs."""
    fit_chance: float = 1.0
    check: SolverCheck | None = None
    lacks: str = ""
    """What the sizes lack for a limit."""
    computation: tuple[object, ...] = ()
    """Rows with one statement and one computation repeat each other."""
    note: str = ""
    """What the table says of the method, below its rows."""
    standard_error: float = math.nan
    """Of an extrapolation. The rest of its error, in quadrature, is the allowance."""

    @property
    def allowance(self) -> float:
        return math.sqrt(abs(self.error**2 - self.standard_error**2))

    @property
    def contradicts_solver(self) -> bool:
        return self.check is not None and self.check.deviation > DEPARTS_FROM_SOLVER

    @property
    def obstacle(self) -> str:
        """Why the number cannot judge the statement at all, if it cannot."""
        if self.lacks:
            return self.lacks
        for flag, text in SPOILING_FLAGS.items():
            if flag in self.flags:
                return text
        if self.fit_chance < POOR_FIT:
            return "the fit is poor"
        if self.check:
            solver = "the closure" if self.basis == "closure" else "exact values"
            if math.isnan(self.check.deviation):
                return f"no simulation could be compared with {solver}"
            if self.contradicts_solver:
                return f"the simulation departs from {solver}"
            if DECISIVE * self.check.error > self.statement.resolution:
                return f"the simulation is too imprecise to confirm {solver}"
        return "" if self.error > 0 else "no error bar"

    def _judgement(self) -> tuple[str, str]:
        statement = self.statement
        if self.obstacle:
            return "inconclusive", self.obstacle
        gap = self.value - statement.prediction
        errors = gap / self.error
        is_refuted = errors < -DECISIVE if statement.relation == ">" else abs(errors) > DECISIVE
        if is_refuted and abs(gap) < statement.leeway:
            return "inconclusive", "finite sizes cannot refute it"
        if is_refuted:
            return "disagrees", ""
        if statement.relation == ">":
            return ("agrees", "") if errors > DECISIVE else ("inconclusive", "the difference is not resolved")
        if abs(errors) > AGREES_WITHIN:
            return "inconclusive", f"{abs(errors):.1f} errors away"
        if not DECISIVE * self.error <= statement.resolution:
            return "inconclusive", "the error is too large for the resolution"
        if self.errors_from_rival <= DECISIVE:
            return "inconclusive", "local equilibrium is not ruled out"
        return "agrees", ""

    @property
    def errors_from_rival(self) -> float:
        return abs(self.value - self.statement.rival) / self.error if self.error > 0 else math.nan

    @property
    def verdict(self) -> str:
        verdict, _ = self._judgement()
        return _AS_EVIDENCE.get(verdict, verdict) if self.statement.is_open else verdict

    @property
    def reason(self) -> str:
        """Why the verdict is inconclusive."""
        return self._judgement()[1]


def counted_once(claims: list[Claim]) -> list[Claim]:
    """One row for each computation, and never a kinder one. A row with no estimate stays only if it is alone."""

    def preference(claim: Claim) -> tuple[bool, bool, float]:
        is_bad_news = claim.contradicts_solver or claim.verdict in AGAINST
        return not is_bad_news, bool(claim.obstacle), claim.error if claim.basis == "simulation" else 0

    best: dict[tuple[object, ...], Claim] = {}
    for claim in claims:
        key = claim.statement.text, claim.basis, claim.computation
        best[key] = min(best.get(key, claim), claim, key=preference)
    estimated = {claim.statement.text for claim in best.values() if not math.isnan(claim.value)}
    return [claim for claim in best.values() if not math.isnan(claim.value) or claim.statement.text not in estimated]
