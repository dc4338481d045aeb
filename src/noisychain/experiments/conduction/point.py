"""A chain that is not the paper's, with its time step."""

from typing import Any, Literal, Self

from pydantic import model_validator

from noisychain.experiments.interface import PointWithMasses
from noisychain.experiments.released.steps import conduction_step, step_for_current
from noisychain.model import lattice
from noisychain.model.chain import Chain
from noisychain.solvers.limits import needs_exact_solution


class ConductionPoint(PointWithMasses):
    length_from: Literal["time", "target_error", "current", "s_N"] = "time"
    """A time, a bare target, a mapping without s_N, or one with it. Each has its own blocks and stores."""

    @staticmethod
    def step_for(chain: Chain) -> float:
        return conduction_step(chain)

    @model_validator(mode="after")
    def _check(self) -> Self:
        lattice.check_time_step(self.chain, self.dt)
        if needs_exact_solution(self.chain) and not self.chain.is_harmonic:
            raise ValueError(
                f"model {self.chain.model} needs a harmonic chain, since its baths take their temperatures from "
                f"the exact solver, and this one has {self.chain.departures}"
            )
        return self

    @property
    def is_batched(self) -> bool:
        """Whether its plan takes error bars from batches of time, and not from replicas."""
        return self.length_from in ("current", "s_N")

    @property
    def gives_automatic_step(self) -> bool:
        return self.length_from == "current" and not self.dt_is_chosen and self.dt == step_for_current(self.chain)

    @property
    def parameters(self) -> dict[str, Any]:
        return super().parameters | {"estimator": "direct"}
