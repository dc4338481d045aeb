"""`estimator: exact`, as the workflow sees it. It stores no arrays, so its rows have no jobs."""

from collections.abc import Mapping
from typing import Any, NoReturn

from noisychain.basics.array_types import Arrays
from noisychain.experiments.blocks import Rows
from noisychain.experiments.estimators import EXACT, EstimatorKey
from noisychain.experiments.exact_values import solutions, summary
from noisychain.experiments.exact_values.point import ExactPoint
from noisychain.experiments.interface import REFERENCES, Experiment
from noisychain.experiments.stationary import Stationary
from noisychain.model.chain import Chain


class ExactValues(Experiment):
    name = EXACT
    point = ExactPoint
    keys = EstimatorKey
    swept = ("estimator",)
    arrays = {}
    variables = {
        "not_solved": ((), "The exact solver could not reach its accuracy on this chain, so its results are NaN"),
        "current_unresolved": ((), "The current is too small for the exact solver, so it and κ_N are NaN"),
    }
    flags = {"not_solved": "NOT SOLVED", "current_unresolved": "current too small to resolve"}
    results = Stationary.results
    solvers = {REFERENCES: solutions.references}

    solver_seconds = staticmethod(solutions.solver_seconds)
    summarise = staticmethod(summary.summarise)

    def takes(self, chain: Chain, keys: Mapping[str, Any]) -> bool:
        return keys.get("estimator") == EXACT

    def new_point(self, chain: Chain, keys: Mapping[str, Any]) -> ExactPoint:
        return ExactPoint(chain=chain)  # Whatever dt is.

    def blocks(self, point: ExactPoint, keys: Mapping[str, Any], seeds: int) -> int:
        return 0

    def site_steps(self, point: ExactPoint, blocks: int) -> int:
        return 0

    def stored_shapes(self, point: ExactPoint, blocks: int) -> dict[str, tuple[int, ...]]:
        return {}

    def new_run(self, point: ExactPoint, seed: int, prepared: Arrays) -> NoReturn:
        raise NotImplementedError

    def reduce(self, point: ExactPoint, rows: Rows, blocks: int) -> NoReturn:
        raise NotImplementedError
