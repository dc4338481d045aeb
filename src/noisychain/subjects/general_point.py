"""A point whose chain is not the paper's. It has a kernel, a solver and checks of its own."""

from typing import Any, Literal, Self

from pydantic import field_serializer, model_validator

from noisychain import lattice
from noisychain.basics.naming import digest
from noisychain.basics.validation import Frozen
from noisychain.chain import Chain
from noisychain.subjects.general_step import coarsest_general_step
from noisychain.subjects.solver_limits import needs_exact_solution, within_reach
from noisychain.subjects.time_step import AUTO, USUAL_STEP, TimeStep, halved_until


class GeneralPoint(Frozen):
    """`auto` is resolved on construction, so equal work has an equal name."""

    chain: Chain
    dt: TimeStep = AUTO
    length_from: Literal["time", "target_error"] = "time"
    """Under a target, the pilot decides how long a block is. So the two keep different stores."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.dt == AUTO:
            vars(self)["dt"] = halved_until(USUAL_STEP, coarsest_general_step(self.chain))
        lattice.check_time_step(self.chain, self.dt)
        if needs_exact_solution(self.chain) and not self.chain.is_harmonic:
            raise ValueError(
                f"model {self.chain.model} needs a harmonic chain, since its baths take their temperatures from "
                f"the exact solver, and this one has {self.chain.departures}"
            )
        return self

    @field_serializer("chain")
    def _named_by_its_masses(self, chain: Chain) -> dict[str, Any]:
        """It is the masses that name a store and seed its streams, however they were given."""
        return chain.model_dump(mode="json") | {"masses": digest(chain.site_masses.tolist())}

    @property
    def has_half_step(self) -> bool:
        """Whether each job also runs at dt/2, to measure what part of the step's bias no exact value removes."""
        chain = self.chain
        return not (within_reach(chain) and (chain.is_gaussian or chain.T_left == chain.T_right))

    @property
    def parameters(self) -> dict[str, Any]:
        """What tells one row of a table from another."""
        return self.chain.parameters | {"dt": self.dt, "estimator": "direct"}
