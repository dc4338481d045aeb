"""`estimator: exact`, as the workflow sees it. It is no simulation, so its rows have no jobs."""

from collections.abc import Mapping
from typing import Any

from noisychain.experiments.baths.experiment import BetweenBaths
from noisychain.experiments.estimators import EXACT, EstimatorKey
from noisychain.experiments.exact_values import solutions, summary
from noisychain.experiments.exact_values.point import ExactPoint
from noisychain.experiments.interface import REFERENCES
from noisychain.model.chain import Chain


class ExactValues(BetweenBaths):
    name = EXACT
    point = ExactPoint
    keys = EstimatorKey
    swept = ("estimator",)
    variables = {
        "not_solved": ((), "The exact solver could not reach its accuracy on this chain, so its results are NaN"),
        "current_unresolved": ((), "The current is too small for the exact solver, so it and κ_N are NaN"),
    }
    flags = {"not_solved": "NOT SOLVED", "current_unresolved": "current too small to resolve"}
    solvers = {REFERENCES: solutions.references}

    solver_seconds = staticmethod(solutions.solver_seconds)
    record = staticmethod(summary.record)

    def takes(self, chain: Chain, keys: Mapping[str, Any]) -> bool:
        return keys.get("estimator") == EXACT

    def new_point(self, chain: Chain, keys: Mapping[str, Any]) -> ExactPoint:
        if chain.observe:
            raise ValueError("observe is not supported with estimator exact")
        return ExactPoint(chain=chain)  # Whatever dt is.
