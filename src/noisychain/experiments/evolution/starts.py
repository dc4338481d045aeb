"""The key `start`: energy in some modes or on some sites, given positions and momenta, or a thermal state."""

import itertools
from abc import abstractmethod
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, PlainSerializer, PlainValidator, model_validator

from noisychain.basics.array_types import REPLICAS, Array, Indices
from noisychain.basics.naming import digest, number_text
from noisychain.basics.ranges import expanded
from noisychain.basics.validation import (
    Count,
    Frozen,
    Positive,
    as_list,
    as_plain_data,
    refuse_unknown_keys,
    suggestion,
)
from noisychain.experiments.evolution.energies import State, energies_of
from noisychain.experiments.evolution.modes import modes_of
from noisychain.model.chain import Chain
from noisychain.model.formulas.evaluation import evaluate
from noisychain.model.formulas.parsing import parse
from noisychain.model.gibbs_stretches import GibbsStretches
from noisychain.model.potentials import at_sites
from noisychain.solvers.gibbs.base import NotDrawnError
from noisychain.solvers.gibbs.states import gibbs_state

THERMAL = "thermal"
_ENERGIES = ("energy", "energy_density")
_FORMS = "{modes: [1, 3], energy: 1}, {sites: [4, 6], energy: 1}, {q: sin(pi*x), p: 0} or thermal"


class Start(Frozen):
    """How the samples of an ensemble begin."""

    is_random: ClassVar[bool] = True
    may_be_in_low_modes: ClassVar[bool] = False

    @property
    @abstractmethod
    def label(self) -> str:
        """The start in words, without its `numbers`."""

    @property
    def numbers(self) -> dict[str, float]:
        """Those that become coordinates of a dataset."""
        return {}

    @property
    def rows(self) -> int | None:
        """The number of samples, if each is given."""
        return None

    def as_given(self) -> Any:
        return self.model_dump(mode="json", exclude_none=True)

    def check(self, chain: Chain) -> None:
        """Raise ValueError if this chain cannot start so."""

    @abstractmethod
    def draw(self, chain: Chain, batch: int, rng: np.random.Generator) -> State:
        """The 16 samples from number 16·batch on."""

    def site_energy(self, chain: Chain) -> float:
        """Roughly that of a site which moves, for a forecast."""
        return chain.highest_temperature

    def quiet_margin(self, chain: Chain) -> int | None:
        """How many sites at an end must be at rest for the start to count as a packet. None if it never does."""
        return None


def _first_and_last(given: Any) -> Any:
    ends = as_list(given)
    if len(ends) > 2:
        raise ValueError("should be the first and the last, as in [1, 3], or one number")
    return ends[0], ends[-1]


FirstAndLast = Annotated[tuple[Count, Count], BeforeValidator(_first_and_last)]


class _SharedEnergy(Start):
    """An energy that the members of a range share equally."""

    key: ClassVar[str]
    energy: Positive | None = None
    energy_density: Positive | None = None

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        first, last = getattr(self, self.key)
        if len(self.numbers) != 1:
            raise ValueError(f"{self.key} needs either energy or energy_density")
        if first > last:
            raise ValueError(f"{self.key} should be the first and then the last, not [{first}, {last}]")
        return self

    @property
    def label(self) -> str:
        first, last = getattr(self, self.key)
        return f"{self.key} {first} to {last}" if first < last else f"{self.key[:-1]} {first}"

    @property
    def numbers(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in _ENERGIES if getattr(self, name)}

    def check(self, chain: Chain) -> None:
        if (last := getattr(self, self.key)[1]) > chain.N:
            raise ValueError(f"{self.key[:-1]} {last} is beyond N = {chain.N}")

    def _total(self, chain: Chain) -> float:
        return self.energy or (self.energy_density or 0) * chain.N

    def _shares(self, chain: Chain) -> Array:
        """The energy of each mode or site, by sample."""
        first, last = getattr(self, self.key)
        shares = np.zeros((chain.N, REPLICAS))
        shares[first - 1 : last] = self._total(chain) / (last - first + 1)
        return shares


class InModes(_SharedEnergy):
    """Modes share a harmonic energy, with random phases."""

    key = "modes"
    may_be_in_low_modes = True
    modes: FirstAndLast

    def check(self, chain: Chain) -> None:
        super().check(chain)
        if not (modes := modes_of(chain)).are_in_reach:
            raise ValueError(f"the modes of this uneven chain are known only up to N = {modes.most_sites:,}")

    def draw(self, chain: Chain, batch: int, rng: np.random.Generator) -> State:
        phases = rng.uniform(0, 2 * np.pi, (chain.N, REPLICAS))
        return energies_of(chain).state(*modes_of(chain).state_with(self._shares(chain), phases))

    def site_energy(self, chain: Chain) -> float:
        return self._total(chain) / chain.N


class OnSites(_SharedEnergy):
    """Sites share a kinetic energy, with random signs."""

    key = "sites"
    sites: FirstAndLast

    def draw(self, chain: Chain, batch: int, rng: np.random.Generator) -> State:
        return energies_of(chain).kicked(self._shares(chain), rng)

    def site_energy(self, chain: Chain) -> float:
        return self._total(chain) / (self.sites[1] - self.sites[0] + 1)

    def quiet_margin(self, chain: Chain) -> int:
        return 1


def _profile(given: Any) -> Any:
    """A formula's text, a number, or nested tuples of numbers."""
    if isinstance(given, str):
        return parse(given).text
    try:
        values = np.array(given, float)
    except TypeError, ValueError:
        raise ValueError("should be a formula, a number, or an array with a number for each site") from None
    if values.ndim > 2 or not values.size or not np.isfinite(values).all():
        raise ValueError("should hold finite numbers: one for each site, or a row of those for each sample")
    if values.ndim == 2:
        return tuple(map(tuple, values.tolist()))
    return tuple(values.tolist()) if values.ndim else values.item()


Profile = Annotated[Any, BeforeValidator(lambda given: None if given is None else _profile(given))]


def _in_words(profile: Any) -> str:
    if isinstance(profile, tuple):
        return f"array {digest(profile)[:6]}"
    return profile if isinstance(profile, str) else number_text(profile)


class Given(Start):
    """Positions and momenta. Without q the sites are at their resting places, and without p they stand still."""

    is_random = False
    may_be_in_low_modes = True
    q: Profile = None
    p: Profile = None

    @property
    def _profiles(self) -> dict[str, Any]:
        return {name: each for name, each in (("q", self.q), ("p", self.p)) if each is not None}

    @property
    def _row_counts(self) -> set[int]:
        return {len(each) for each in self._profiles.values() if isinstance(each, tuple) and np.ndim(each[0])}

    @model_validator(mode="after")
    def _has_equal_rows(self) -> Self:
        if len(self._row_counts) > 1:
            raise ValueError(f"q has {len(self.q)} rows, and p has {len(self.p)}")
        return self

    @property
    def label(self) -> str:
        return " and ".join(f"{name} = {_in_words(each)}" for name, each in self._profiles.items())

    @property
    def rows(self) -> int | None:
        return max(self._row_counts, default=None)

    def _by_site(self, name: str, chain: Chain, usual: Array, samples: Indices) -> Array:
        """By site and sample."""
        profile = self._profiles.get(name, usual)
        if isinstance(profile, str):
            formula, known = parse(profile), at_sites(chain)
            if unknown := sorted(formula.names - set(known)):
                raise ValueError(f"{name} {profile} has the unknown name {unknown[0]}; {suggestion(unknown[0], known)}")
            profile = evaluate(formula.tree, known)
            if not np.isfinite(profile).all():
                raise ValueError(f"{name} {formula.text} has no finite value at some site")
        elif isinstance(profile, tuple) and np.ndim(profile[0]):
            profile = [profile[sample % len(profile)] for sample in samples]
        values = np.array(profile, float)
        if values.ndim and values.shape[-1] != chain.N:
            raise ValueError(f"{name} should have one value for each of the {chain.N} sites, not {values.shape[-1]}")
        return (values + np.zeros((len(samples), chain.N))).T

    def _state(self, chain: Chain, samples: Indices) -> State:
        energies = energies_of(chain)
        q = self._by_site("q", chain, energies.rest[:, 0], samples)
        return energies.state(q, self._by_site("p", chain, np.zeros(chain.N), samples))

    def check(self, chain: Chain) -> None:
        scale = energies_of(chain).scale(self._state(chain, np.arange(self.rows or 1)))
        if not np.isfinite(scale).all():
            raise ValueError("the potential has no finite value at these positions; q is not a displacement from rest")
        if not scale.all():
            raise ValueError("the chain is at rest, with no energy, so nothing would move")

    def draw(self, chain: Chain, batch: int, rng: np.random.Generator) -> State:
        return self._state(chain, batch * REPLICAS + np.arange(REPLICAS))

    def site_energy(self, chain: Chain) -> float:
        return float(energies_of(chain)(self._state(chain, np.arange(1)))[0].max())

    def quiet_margin(self, chain: Chain) -> int:
        return max(1, chain.N // 20)  # A long wave may have a node at the very end.


class Thermal(Start):
    """The Gibbs state, at temperatures that go linearly from T_left to T_right."""

    @property
    def label(self) -> str:
        return THERMAL

    def as_given(self) -> str:
        return THERMAL

    def draw(self, chain: Chain, batch: int, rng: np.random.Generator) -> State:
        temperature = np.linspace(chain.T_left, chain.T_right, chain.N)
        p = np.sqrt(chain.site_masses * temperature)[:, None] * rng.standard_normal((chain.N, REPLICAS))
        if chain.is_ring and not chain.is_pinned:
            stretches = GibbsStretches(chain.potentials.bond, chain.T_left, chain.period).draw(p.shape, rng)
            q = np.cumsum(stretches, axis=0)
            return State(q, p, q[-1])
        try:
            return energies_of(chain).state(gibbs_state(chain, temperature).draw(REPLICAS, rng), p)
        except NotDrawnError as error:
            raise ValueError(f"start thermal: the Gibbs state of this chain cannot be drawn: {error}") from None


_KINDS: dict[str, type[Start]] = {"modes": InModes, "sites": OnSites, "q": Given, "p": Given}


def as_start(given: Any) -> Start:
    if isinstance(given, Start):
        return given
    given = as_plain_data(given)
    if given == THERMAL:
        return Thermal()
    refuse_unknown_keys(given, [*_KINDS, *_ENERGIES])
    kinds = {kind for key, kind in _KINDS.items() if isinstance(given, dict) and given.get(key) is not None}
    if len(kinds) != 1:
        raise ValueError(f"should be one of {_FORMS}")
    return kinds.pop()(**given)


def _choices_of(key: str, given: Any) -> list[Any]:
    """What one key of a start stands for in a grid. A flat list of modes, of sites or of positions is one choice."""
    if key in _ENERGIES:
        parts = [expanded(part, whole=False) if isinstance(part, dict) else [part] for part in as_list(given)]
        return [value for part in parts for value in part]
    listed = list if key in ("modes", "sites") else str
    return given if isinstance(given, list) and any(isinstance(part, listed) for part in given) else [given]


def _choices(given: Any) -> list[Any]:
    """The starts of a grid, with the lists in each multiplied out."""
    starts: list[Any] = []
    for start in as_list(given):
        if isinstance(start, dict):
            lists = [_choices_of(key, value) for key, value in start.items()]
            starts += [dict(zip(start, values, strict=True)) for values in itertools.product(*lists)]
        else:
            starts.append(start)
    return starts


_Written = Literal["thermal"] | dict[Literal["modes", "sites", "q", "p", "energy", "energy_density"], Any]
AnyStart = Annotated[
    Start, PlainValidator(as_start, json_schema_input_type=_Written), PlainSerializer(lambda start: start.as_given())
]
START_CHOICES = BeforeValidator(_choices, json_schema_input_type=_Written | list[_Written])
