"""The keys of an evolution, and the point that they make."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from noisychain.basics.naming import digest
from noisychain.basics.validation import Count, Frozen, Positive, Seed
from noisychain.experiments.evolution.starts import AnyStart, Thermal
from noisychain.experiments.interface import PointWithMasses
from noisychain.experiments.time_step import AUTO
from noisychain.experiments.times import Times
from noisychain.model.chain import Chain

USUAL_ENERGY_ERROR = 1e-5
MOST_SAMPLES = 1_000_000
MOST_TIMES = 10_000
_ENERGY_ERRORS = (1e-12, 0.1)  # Rounding spoils a smaller one.


class EvolutionKeys(Frozen):
    start: AnyStart | None = None
    """Asks for an evolution of isolated chains: from modes, from sites, from q and p, or thermal."""
    times: Annotated[Times, Field(max_length=MOST_TIMES)] = ()
    """When to measure: a list or a range. On a ring with no start, they ask for space-time correlations."""
    samples: Annotated[Count, Field(le=MOST_SAMPLES)] | None = None
    """The size of an evolution's ensemble, of which each job takes 16. By default, 16 for each of `seeds`."""
    seed: Seed | None = None
    """Chooses the samples of an evolution. By default, the first of `seeds`."""
    energy_error: Positive = USUAL_ENERGY_ERROR
    """The bound on the relative error of each sample's energy in an evolution. It chooses the time step."""
    lyapunov: bool = False
    """Whether an evolution also follows a tangent vector, for the largest Lyapunov exponent."""


class EvolutionPoint(PointWithMasses):
    """It holds neither the times nor the number of samples, so more of either continue its stores."""

    start: AnyStart
    seed: Seed
    energy_error: Positive = USUAL_ENERGY_ERROR
    lyapunov: bool = False

    @staticmethod
    def step_for(chain: Chain) -> Any:
        """The pilot chooses it, and the run plan keeps it."""
        return AUTO

    @model_validator(mode="after")
    def _check(self) -> Self:
        chain, (least, most) = self.chain, _ENERGY_ERRORS
        if not least <= self.energy_error <= most:
            raise ValueError(f"energy_error must lie between {least:g} and {most:g}, not {self.energy_error:g}")
        if self.lyapunov and not (chain.has_formula or hasattr(chain.potential, "curvature")):
            raise ValueError(f"lyapunov needs the piece `curvature`, which bond {chain.bond} lacks")
        try:
            self.start.check(chain)
        except ValueError as error:
            raise ValueError(f"start: {error}") from None
        return self

    @property
    def parameters(self) -> dict[str, Any]:
        """The start's energy is a coordinate of its own, in the way of a formula's parameters."""
        parameters = super().parameters | {"start": self.start.label} | self.start.numbers
        names = [*str(parameters.get("parameters", "")).split(), *self.start.numbers]
        return parameters | ({"parameters": " ".join(names)} if names else {})

    def random_numbers(self, *purpose: Any) -> np.random.Generator:
        """They depend on the chain and the start, so that the same samples can be run at another step."""
        physics = self.model_dump(mode="json", include={"chain", "start"})
        if not isinstance(self.start, Thermal):
            physics["chain"] |= {"T_left": None, "T_right": None}
        return np.random.default_rng(int(digest([physics, purpose]), 16))
