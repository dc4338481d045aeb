"""The keys of a chain, and what follows from them alone. `chain.py` adds the checks and the potentials."""

import math
import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from noisychain.basics.validation import Count, Dimension, Frozen, Length, NonNegative, Real
from noisychain.model.bonds import BONDS, Bond
from noisychain.model.formulas.parameters import ParametersKey
from noisychain.model.formulas.parsing import Formula, parse
from noisychain.model.masses.sources import EQUAL, Masses, MassFormula
from noisychain.model.noises import NOISES


def _model(given: str) -> str:
    if given not in NOISES:
        *others, last = map(repr, NOISES)
        raise ValueError(f"should be {', '.join(others)} or {last}")
    return given


ModelName = Annotated[str, AfterValidator(_model), Field(json_schema_extra={"enum": list(NOISES)})]


def _bond(given: str) -> str:
    if given in BONDS:
        return given
    if given.strip() != "r" and re.fullmatch(r"\s*[A-Za-z_]\w*\s*", given, re.ASCII):
        raise ValueError(f"should be {', '.join(map(repr, BONDS))}, or a formula of the stretch r")
    return parse(given).text


BondName = Annotated[str, AfterValidator(_bond)]
OnSite = Annotated[str, AfterValidator(lambda given: given and parse(given).text)]


def _beyond_paper(default: Any) -> Any:
    """A key that is left out of dumps at its default, so that the paper's chains keep their store names and streams."""
    return Field(default, exclude_if=lambda value: value == default)


class ChainFields(Frozen):
    model: ModelName = "flip"
    """Bulk noise: flip, self_consistent or exchange."""
    N: Length
    """Sites from one bath to the other, or round a ring; at least 3."""
    nu2: NonNegative = 0.0
    """Pinning strength ν²."""
    gamma: NonNegative
    """Bulk noise γ: flips at rate γ/2, friction γ, or collisions at rate γ. 0 is noiseless, and needs bath_gamma."""
    T_left: NonNegative = 8.0
    """Temperature of the bath on site 1."""
    T_right: NonNegative = 1.0
    """Temperature of the bath on site N."""
    bath_gamma: NonNegative = Field(default_factory=lambda: math.nan)  # `Chain` fills it in.
    """Friction of the two end baths; gamma unless given. 0 isolates the chain, for `trajectory` and `evolve`."""
    dim: Dimension = 1
    """Dimension of the crystal, up to 3."""
    width: Count = 1
    """Sites along each periodic direction, where dim is above 1. A width of 2 gives rungs of stiffness 2."""
    masses: Masses = _beyond_paper(EQUAL)
    """A pattern that repeats, {uniform: [lightest, heaviest], seed: 0}, {file: path, column: name}, or a formula."""
    ends: Literal["fixed", "free", "fixed-free", "free-fixed", "periodic"] = _beyond_paper("fixed")
    """fixed, free, fixed-free or free-fixed: a free end has no bond to its wall. periodic: a ring without baths."""
    bond: BondName = _beyond_paper("harmonic")
    """The potential V between neighbours: harmonic, fput, toda, rotor, or a formula of the stretch r."""
    alpha: Real = _beyond_paper(0.0)
    """The term alpha·r³/3 of an fput bond, or the rate of a toda bond's e^(−alpha·r)."""
    beta: NonNegative = _beyond_paper(0.0)
    """The term beta·r⁴/4 of an fput bond."""
    phi4: NonNegative = _beyond_paper(0.0)
    """The on-site term phi4·q⁴/4."""
    onsite: OnSite = _beyond_paper("")
    """A further on-site potential, as a formula of the position q."""
    pressure: Real = _beyond_paper(0.0)
    """The pressure on an unpinned ring: each stretch r has the weight e^(−(V(r) + pressure·r)/T)."""
    constants: ParametersKey = _beyond_paper(())
    """The constants of the formulas, as in {D: 0.5}. They are given as `parameters`."""

    @property
    def potential(self) -> Bond:
        """The built-in bond. `potentials` serves any chain."""
        return BONDS[self.bond]

    @property
    def has_formula(self) -> bool:
        """Whether one of the two potentials is typed."""
        return self.bond not in BONDS or bool(self.onsite)

    @property
    def formulas(self) -> dict[str, Formula]:
        """The typed formulas, by their keys."""
        texts = {"bond": "" if self.bond in BONDS else self.bond, "onsite": self.onsite}
        texts["masses"] = self.masses.label if isinstance(self.masses, MassFormula) else ""
        return {key: parse(text) for key, text in texts.items() if text}

    @property
    def is_ring(self) -> bool:
        return self.ends == "periodic"

    @property
    def is_isolated(self) -> bool:
        """Whether it has neither baths nor periodic ends. Such a chain needs no stationary state."""
        return not (self.bath_gamma or self.is_ring)

    @property
    def has_wall(self) -> bool:
        return self.has_left_wall or self.has_right_wall

    @property
    def has_left_wall(self) -> bool:
        return self.ends.startswith("fixed")

    @property
    def has_right_wall(self) -> bool:
        return self.ends.endswith("fixed")

    @property
    def highest_temperature(self) -> float:
        return max(self.T_left, self.T_right)

    @property
    def mean_temperature(self) -> float:
        return (self.T_left + self.T_right) / 2

    @property
    def mean_square_temperature(self) -> float:
        """The mean of T² over a linear profile."""
        return (self.T_left**2 + self.T_left * self.T_right + self.T_right**2) / 3
