"""An ensemble: a flip chain, its time step, its initial profiles and when to sample it."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from noisychain.basics.array_types import Array
from noisychain.basics.validation import Count, Frozen, NonNegative
from noisychain.experiments.interface import Point
from noisychain.experiments.released.steps import ensemble_step
from noisychain.experiments.time_step import AUTO, TimeStep
from noisychain.model import lattice
from noisychain.model.chain import Chain
from noisychain.model.lattice import cell_centres
from noisychain.theory.hydrodynamics import check_zero_mean
from noisychain.theory.profiles import Profile, Shape, checked_profile

_CHECK_CELLS = 4096


class RelaxationKeys(Frozen):
    """What the ensembles of one study share."""

    times: Annotated[tuple[NonNegative, ...], Field(min_length=1, max_length=1000)]
    """Macroscopic times t, in increasing order. The chains are sampled at N²t."""
    temperature: Profile | None = None
    """The initial temperature profile ε₀ − u₀²/2."""
    energy: Profile | None = None
    """The initial energy profile ε₀, in place of `temperature`."""
    stretch: Profile = Shape(shape="constant", amplitude=0)
    """The initial stretch profile u₀ of an unpinned chain. The walls fix the length, so its mean must be zero."""
    cells: Count = 8
    """Equal cells over which the profiles are averaged."""
    dt: TimeStep = AUTO
    """Time step. auto is 0.0625, or less for stiff pinning, strong noise or strong baths."""

    def initial_temperature(self, x: Array) -> Array:
        if self.temperature is not None:
            return self.temperature(x)
        assert self.energy is not None
        return self.energy(x) - self.stretch(x) ** 2 / 2

    @model_validator(mode="after")
    def _check_start(self) -> Self:
        if (self.temperature is None) == (self.energy is None):
            raise ValueError("give either temperature or energy as the initial profile")
        if list(self.times) != sorted(set(self.times)) or self.times[-1] == 0:
            raise ValueError("times must increase, and end above 0")
        checked_profile(self.initial_temperature(cell_centres(_CHECK_CELLS)), "the initial temperature")
        check_zero_mean(self.stretch(cell_centres(_CHECK_CELLS)))
        return self


class Ensemble(RelaxationKeys, Point):
    @staticmethod
    def step_for(chain: Chain) -> float:
        return ensemble_step(chain)

    @model_validator(mode="after")
    def _check_chain(self) -> Self:
        chain = self.chain
        lattice.check_time_step(chain, self.dt)
        if chain.is_gaussian:
            raise ValueError("hydrodynamics needs model flip and gamma above 0")
        if chain.nu2 == 0 and chain.dim > 1:
            raise ValueError("the paper has equations above one dimension only for nu2 above 0")
        if chain.nu2 > 0 and self.stretch(cell_centres(_CHECK_CELLS)).any():
            raise ValueError("stretch needs nu2 = 0: a pinned chain does not conserve it")
        if chain.N % self.cells:
            raise ValueError(f"cells ({self.cells}) must divide N ({chain.N})")
        checked_profile(self.initial_temperature(cell_centres(chain.N)), "the initial temperature")
        return self

    @property
    def steps(self) -> list[int]:
        return [round(self.chain.N**2 * time / self.dt) for time in self.times]
