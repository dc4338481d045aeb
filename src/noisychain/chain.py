"""The physical parameters of one system."""

import math
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from noisychain.basics.validation import Count, Dimension, Frozen, Length, NonNegative
from noisychain.noises import NOISES, Noise

MAX_SITES = 1_000_000
TEMPERATURE_RANGE = (1e-15, 1e15)  # Stores hold ⟨p⁴⟩ in single precision.
RATE_RANGE = (1e-12, 1e6)


def _known_model(name: str) -> str:
    if name not in NOISES:
        raise ValueError(f"should be {' or '.join(map(repr, NOISES))}")
    return name


ModelName = Annotated[str, AfterValidator(_known_model), Field(json_schema_extra={"enum": list(NOISES)})]


class Chain(Frozen):
    """A harmonic crystal with bulk noise, between two walls and two heat baths.

    H = p·p/2 + q·Kq/2 with K = ν² − Δ: unit masses and springs, fixed walls at both ends, and
    periodic directions across. A chain is immutable, and a bad value raises ValueError.

    Args:
        Keywords only. `KEY_MEANINGS` in this module and `noisychain exact --help` explain each one.

    Example:
        >>> chain = Chain(N=100, nu2=0.25, gamma=0.1, T_left=8, T_right=1)
        >>> chain.bath_gamma, chain.mean_energy
        (0.1, 450.0)
    """

    model: ModelName = "flip"
    """Bulk noise: flip or self_consistent."""
    N: Length
    """Sites from one bath to the other."""
    nu2: NonNegative = 0.0
    """Pinning strength ν²."""
    gamma: NonNegative
    """Bulk noise γ: flips at rate γ/2, or friction γ. 0 gives the noiseless chain."""
    T_left: NonNegative = 8.0
    """Temperature of the bath on site 1."""
    T_right: NonNegative = 1.0
    """Temperature of the bath on site N."""
    bath_gamma: NonNegative = Field(default_factory=lambda: math.nan)  # `_check` fills it in.
    """Friction of the two end baths; gamma unless given."""
    dim: Dimension = 1
    """Dimension of the crystal."""
    width: Count = 1
    """Sites along each periodic direction, where dim is above 1."""

    @model_validator(mode="before")
    @classmethod
    def _none_means_default(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("bath_gamma", 0) is None:
            return {key: value for key, value in given.items() if key != "bath_gamma"}
        return given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if math.isnan(self.bath_gamma):
            vars(self)["bath_gamma"] = self.gamma
        if self.T_left == self.T_right == 0:
            raise ValueError("T_left and T_right must not both be 0")
        if self.bath_gamma == 0:
            raise ValueError("bath_gamma must be above 0; it defaults to gamma, so give it when gamma is 0")
        if self.dim == 1 and self.width != 1:
            raise ValueError("width needs dim 2 or 3")
        if self.dim > 1 and self.width == 1:
            raise ValueError(f"dim {self.dim} needs a width of at least 2")
        if self.sites > MAX_SITES:
            raise ValueError(f"N × width^(dim−1) is above the limit of {MAX_SITES:,} sites")
        for name, value, (low, high) in (
            ("the larger of T_left and T_right", max(self.T_left, self.T_right), TEMPERATURE_RANGE),
            ("gamma", self.gamma, RATE_RANGE),
            ("bath_gamma", self.bath_gamma, RATE_RANGE),
        ):
            if value and not low <= value <= high:
                raise ValueError(f"{name} must lie between {low:g} and {high:g}")
        return self

    @property
    def cross_section(self) -> int:
        return int(self.width ** (self.dim - 1))

    @property
    def sites(self) -> int:
        return self.N * self.cross_section

    @property
    def noise(self) -> Noise:
        return NOISES[self.model]

    @property
    def flips(self) -> bool:
        return self.model == "flip"

    @property
    def is_gaussian(self) -> bool:
        """Whether the bulk noise leaves a Gaussian state Gaussian."""
        return self.noise.is_gaussian or self.gamma == 0

    @property
    def mean_temperature(self) -> float:
        return (self.T_left + self.T_right) / 2

    @property
    def mean_energy(self) -> float:
        """⟨H⟩, exactly: it is linear in the two temperatures, and the chain is its own mirror image."""
        return self.sites * self.mean_temperature


# The config, its schema, the command line and the datasets take a chain's keys from the class above.
KEY_MEANINGS = {key: str(field.description).removesuffix(".") for key, field in Chain.model_fields.items()}
