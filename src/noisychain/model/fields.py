"""The keys of a chain, and what follows from them alone. `chain.py` adds the checks and the potentials."""

import math
import re
from collections.abc import Collection, Mapping
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, PlainValidator, TypeAdapter, ValidationError

from noisychain.basics.explanations import explanation
from noisychain.basics.naming import number_text
from noisychain.basics.validation import Count, Dimension, Frozen, Length, NonNegative, Real
from noisychain.model.baths import BATHS, Bath
from noisychain.model.bonds import BONDS, Bond
from noisychain.model.formulas.observables import ObserveKey, observables_in
from noisychain.model.formulas.parameters import ParametersKey
from noisychain.model.formulas.parsing import Formula, parse
from noisychain.model.masses.sources import EQUAL, Masses, MassFormula
from noisychain.model.noises import NOISES

TEMPERATURE_RANGE = (1e-15, 1e15)  # Stores hold ⟨p⁴⟩ in single precision.
RATE_RANGE = (1e-12, 1e6)
# The keys that a plain chain does without, with their defaults. Only the datasets of chains that use one hold it.
LATTICE_KEYS: dict[str, Any] = {
    "across": "periodic",
    "bond_across": "",
    "reach": 1,
    "bath": "langevin",
    "bath_sites": 1,
    "side_gamma": 0.0,
    "side_T": "",
    "force": 0.0,
    "observe": "",
}
FORMULA_KEYS = ("bond", "onsite", "masses", "bond_across", "side_gamma", "side_T", "force")
END_BATH_KEYS = ("bath_gamma", "bath", "bath_sites")
HEATS = ("heat_left", "heat_right", "heat_side", "power")


def _one_of(names: Collection[str]) -> AfterValidator:
    def checked(given: str) -> str:
        if given not in names:
            *others, last = map(repr, names)
            raise ValueError(f"should be {', '.join(others)} or {last}")
        return given

    return AfterValidator(checked)


ModelName = Annotated[str, _one_of(NOISES), Field(json_schema_extra={"enum": list(NOISES)})]
BathName = Annotated[str, _one_of(BATHS), Field(json_schema_extra={"enum": list(BATHS)})]


def _bond(given: str) -> str:
    if given in BONDS:
        return given
    if given.strip() != "r" and re.fullmatch(r"\s*[A-Za-z_]\w*\s*", given, re.ASCII):
        raise ValueError(f"should be {', '.join(map(repr, BONDS))}, or a formula of the stretch r")
    return parse(given).text


BondName = Annotated[str, AfterValidator(_bond)]
OnSite = Annotated[str, AfterValidator(lambda given: given and parse(given).text)]
BondOrNone = Annotated[str, AfterValidator(lambda given: given and _bond(given))]


def _number(kind: Any, given: Any, other: str) -> Any:
    try:
        return TypeAdapter(kind).validate_python(given)
    except ValidationError as error:
        raise ValueError(f"{explanation(error.errors()[0])}, or {other}") from None


def _reach(given: Any) -> Any:
    return given if isinstance(given, str) and given == "all" else _number(Count, given, "all")


def _number_or_formula(kind: Any, default: Any) -> PlainValidator:
    def checked(given: Any) -> Any:
        if isinstance(given, str):
            if not given:
                return default
            try:
                float(given)
            except ValueError:
                return parse(given).text
        return float(_number(kind, given, "a formula"))

    return PlainValidator(checked, json_schema_input_type=float | str)


def formula_text(key: str, value: Any) -> str:
    """The formula that a value of one of `FORMULA_KEYS` is, or nothing."""
    if isinstance(value, MassFormula):
        return value.label
    return value if isinstance(value, str) and not (key.startswith("bond") and value in BONDS) else ""


def lattice_keys_of(point: Mapping[Any, Any]) -> dict[str, Any]:
    """Those of `LATTICE_KEYS` that a row of a table does not have at their defaults, and that change its physics.

    A column with such a name may instead hold a formula's parameter, and is then blank in the other rows.
    """
    typed = str(point.get("parameters", "")).split()
    values = {key: point[key] for key in LATTICE_KEYS if key in point and key not in (*typed, "observe")}
    usual = {key: ("", "nan", _text(LATTICE_KEYS[key])) for key in values}
    return {key: value for key, value in values.items() if _text(value) not in usual[key]}


def _text(value: Any) -> str:
    return value if isinstance(value, str) else number_text(value)


def key_in_words(key: str, value: Any) -> str:
    return key if key == "observe" else f"{key} {_text(value)}"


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
    """Sites along each direction across, where dim is above 1. If that is periodic, 2 gives rungs of stiffness 2."""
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
    across: Literal["periodic", "free"] = _beyond_paper("periodic")
    """The directions across: periodic or free. A ladder has dim 2, width 2 and across free."""
    bond_across: BondOrNone = _beyond_paper("")
    """The potential between neighbours in a layer, given as `bond` is. By default it is `bond`, at d = 1."""
    reach: Annotated[int | str, PlainValidator(_reach, json_schema_input_type=int | Literal["all"])] = _beyond_paper(1)
    """Bonds join all sites up to this distance along, which `bond` sees as d. all is N − 1, or under N/2 on a ring."""
    bath: BathName = _beyond_paper("langevin")
    """The two end baths: langevin, andersen or nose_hoover. bath_gamma is their friction, or their rate."""
    bath_sites: Count = _beyond_paper(1)
    """The layers at each end that are in a bath. They have no bulk noise."""
    side_gamma: Annotated[float | str, _number_or_formula(NonNegative, 0.0)] = _beyond_paper(0.0)
    """The friction of further Langevin baths: a number, or a formula of the place."""
    side_T: Annotated[float | str, _number_or_formula(NonNegative, "")] = _beyond_paper("")
    """The temperature of those baths: a number, or a formula of the place."""
    force: Annotated[float | str, _number_or_formula(Real, 0.0)] = _beyond_paper(0.0)
    """A force on each site: a number, or a formula of the place that is constant or periodic in the time t."""
    observe: ObserveKey = _beyond_paper("")
    """Further averages by site, as in {p4: p^4, pair: "p*p[1]"}: named formulas of q, p, m, r and tension."""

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
        return {key: parse(text) for key in FORMULA_KEYS if (text := formula_text(key, getattr(self, key)))}

    @property
    def observables(self) -> dict[str, Formula]:
        """The formulas of `observe`, by name."""
        return observables_in(self.observe)

    @property
    def lattice_keys(self) -> dict[str, Any]:
        """Those of `LATTICE_KEYS` that are not at their defaults."""
        return {key: getattr(self, key) for key, default in LATTICE_KEYS.items() if getattr(self, key) != default}

    @property
    def lattice_words(self) -> list[str]:
        return [key_in_words(key, value) for key, value in self.lattice_keys.items()]

    @property
    def end_bath(self) -> Bath:
        return BATHS[self.bath]

    @property
    def has_heats(self) -> bool:
        """Whether its results include `HEATS`."""
        return self.side_T != "" or bool(self.force)

    @property
    def longest_bond(self) -> int:
        if self.reach != "all":
            return int(self.reach)
        return (self.N - 1) // 2 if self.is_ring else self.N - 1

    @property
    def gaps_between_baths(self) -> slice:
        """Among the N − 1 gaps between layers, those that the whole current crosses."""
        return slice(self.bath_sites - 1, self.N - self.bath_sites)

    @property
    def cross_section(self) -> int:
        return int(self.width ** (self.dim - 1))

    @property
    def sites(self) -> int:
        return self.N * self.cross_section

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
