"""The physical parameters of one system."""

import math
import re
from collections.abc import Mapping
from inspect import signature
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pydantic import model_validator

from noisychain.basics.array_types import Array
from noisychain.basics.explanations import plain_errors, without_types
from noisychain.model.bond_list.checks import check_keys, check_lattice, check_side_baths
from noisychain.model.bond_list.lattice import Lattice, lattice_of
from noisychain.model.bonds import BONDS
from noisychain.model.bonds.base import BOND_KEYS
from noisychain.model.fields import (
    END_BATH_KEYS,
    FORMULA_KEYS,
    LATTICE_KEYS,
    RATE_RANGE,
    TEMPERATURE_RANGE,
    ChainFields,
)
from noisychain.model.formulas.evaluation import evaluate
from noisychain.model.formulas.parameters import as_columns, by_plain_name, check_use
from noisychain.model.formulas.parsing import parse
from noisychain.model.formulas.spellings import in_python_notation
from noisychain.model.masses.sources import EQUAL, MASS_RANGE, NOT_RANDOM, MassFormula, RandomMasses, Source
from noisychain.model.misreadings import misreadings
from noisychain.model.noises import NOISES, Noise
from noisychain.model.potentials import Potentials, at_sites, potentials_of

MAX_SITES = 1_000_000
_SLACK = 1 + 1e-6  # The exact solver varies the rates of a chain in the seventh digit, also at their limits.
_MOST_NONLINEAR = 1e6
_WEAKEST_FREE_PINNING = 1e-6  # N·ν². Below it the positions grow so large that single precision loses the stretches.
# The keys that the paper's chains do without, as datasets hold them for such a chain.
AS_IN_PAPER: dict[str, Any] = {
    "masses": EQUAL.label,
    "masses_seed": NOT_RANDOM,
    "ends": "fixed",
    "bond_type": "harmonic",  # The key `bond`. In a dataset, that name is an axis.
    "alpha": 0.0,
    "beta": 0.0,
    "phi4": 0.0,
    "onsite": "",
    "pressure": 0.0,
    "parameters": "",  # The names of the columns that hold a formula's parameters.
}
NOT_ALWAYS_COLUMNS = ("bond", "constants", *LATTICE_KEYS)  # Not under these names, at least.
# A parameter may have such a name while that key has this value.
_FOR_FORMULAS_TOO = dict.fromkeys(("alpha", "beta", "phi4", "nu2"), 0) | LATTICE_KEYS


def _spelt_out(given: dict[str, Any]) -> dict[str, Any]:
    """With the fields that `T` and `parameters` stand for."""
    given = dict(given)
    if "T" in given:
        if "T_left" in given or "T_right" in given:
            raise ValueError("give either T, or T_left and T_right")
        given["T_left"] = given["T_right"] = given.pop("T")
    if "parameters" in given:
        given["constants"] = given.pop("parameters")
    return given


class Chain(ChainFields):
    """A chain or a crystal with bulk noise, between two heat baths; or a ring in equilibrium.

    H = Σ p²/2m + Σ (ν²q²/2 + phi4·q⁴/4 + onsite) + Σ V(stretch). The defaults give the paper's chain: unit masses,
    V(r) = r²/2 and fixed walls at both ends.
    A chain is immutable: `replace` gives a changed copy. A bad value raises ValueError.

    Args:
        T: Both temperatures.
        parameters: The constants of any formulas, as in {"D": 0.5}.

    Example:
        >>> chain = Chain(N=100, nu2=0.25, gamma=0.1, T_left=8, T_right=1)
        >>> chain.bath_gamma, chain.mean_energy
        (0.1, 450.0)
        >>> Chain(N=5, gamma=1, masses=[1, 2], bond="fput", beta=1).site_masses
        array([1., 2., 1., 2., 1.])
        >>> Chain(N=8, gamma=1, T=0.1, bond="D * (1 - exp(-r))^2", parameters={"D": 2}).bond
        'D*(1 - exp(-r))**2'
    """

    if not TYPE_CHECKING:  # Type checkers keep pydantic's signature, which names the keys.

        def __init__(self, /, **keys: Any) -> None:
            with plain_errors():
                super().__init__(**keys)

    @model_validator(mode="before")
    @classmethod
    def _as_fields(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        is_default = {key for key in ("bath_gamma", "onsite") if given.get(key, 0) is None}
        return _spelt_out({key: value for key, value in given.items() if key not in is_default})

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.is_ring:
            self._check_ring_keys()
            vars(self)["bath_gamma"] = 0.0
        elif self.pressure:
            raise ValueError(f"pressure needs ends periodic, not {self.ends}")
        if math.isnan(self.bath_gamma):
            vars(self)["bath_gamma"] = self.gamma
        if self.T_left == self.T_right == 0:
            raise ValueError("T_left and T_right must not both be 0")
        if self.is_isolated and "bath_gamma" not in self.model_fields_set:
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
            if value and not low / _SLACK <= value <= high * _SLACK:
                raise ValueError(f"{name} must lie between {low:g} and {high:g}")
        if self.is_lattice:
            check_keys(self)
        self._check_formulas()
        if self.masses != EQUAL and not isinstance(self.masses, MassFormula) and np.all(self.site_masses == 1):
            vars(self).update(_given_masses=self.masses, masses=EQUAL)  # A longer copy may reach other masses.
        if not self.in_paper:
            self._check_beyond_paper()
        return self

    def _check_ring_keys(self) -> None:
        if self.T_left != self.T_right:
            raise ValueError("a ring has no baths, so it takes one temperature T in place of T_left and T_right")
        if self.bath_gamma > 0:
            raise ValueError("a ring has no baths, so it takes no bath_gamma")
        if self.noise.is_gaussian and self.gamma:
            raise ValueError(f"a ring has no baths, and model {self.model} puts one on every site")

    def _check_formulas(self) -> None:
        check_use(self.formulas, [name for name, _ in self.constants], self.observables)
        for name, _ in self.constants:
            is_key = name in (*type(self).model_fields, *AS_IN_PAPER, "T")
            if is_key and (name not in _FOR_FORMULAS_TOO or getattr(self, name) != _FOR_FORMULAS_TOO[name]):
                raise ValueError(f"the parameter {name} has the name of one of the chain's keys; choose another")
        low, high = MASS_RANGE
        masses = self.site_masses if "masses" in self.formulas else np.ones(1)
        if (wrong := np.flatnonzero(~((masses >= low) & (masses <= high)))).size:
            raise ValueError(
                f"masses {self.masses.label} gives {masses[wrong[0]]:g} at site {wrong[0] // self.cross_section + 1}, "
                f"and a mass must lie between {low:g} and {high:g}"
            )

    def _check_beyond_paper(self) -> None:
        built_in = [BONDS[name] for name in (self.bond, self.bond_across) if name in BONDS]
        for key in BOND_KEYS:
            if getattr(self, key) and not built_in:
                raise ValueError(f"{key} is a key of the built-in bonds. For a formula, give it under parameters")
            if getattr(self, key) and not any(key in bond.keys for bond in built_in):
                users = " or ".join(name for name, bond in BONDS.items() if key in bond.keys)
                raise ValueError(f"{key} needs bond {users}, not {self.bond}")
        for key in (*BOND_KEYS, "phi4"):
            if abs(getattr(self, key)) > _MOST_NONLINEAR:
                raise ValueError(f"{key} must be at most {_MOST_NONLINEAR:g} in size")
        if self.is_lattice:
            check_side_baths(self.lattice)
        for bond in built_in:
            bond.check(self.alpha, self.beta, self.highest_temperature)
            if not self.is_isolated:
                bond.check_bounded(self.alpha, self.beta)
        if self.is_lattice:
            check_lattice(self, self.lattice)
        if self.is_ring:
            self.potentials.check_ring()
        if self.has_formula:
            self.potentials.check()
        if self.bond in BONDS and self.potential.period and (self.nu2 or self.phi4):
            raise ValueError(f"bond {self.bond} takes neither nu2 nor phi4, since its positions are angles")
        pinning = self.nu2 + math.sqrt(self.phi4 * self.mean_temperature)
        if not self.has_wall and not self.onsite and 0 < self.N * pinning < _WEAKEST_FREE_PINNING:
            raise ValueError(
                f"with {self.ends} ends, N·(nu2 + √(phi4·T)) must be 0 or at least {_WEAKEST_FREE_PINNING:g}"
            )

    def check_baths(self) -> None:
        if self.is_ring:
            raise ValueError("a ring, with ends periodic, has no baths; use green_kubo or space_time_correlations")
        if self.is_isolated:
            raise ValueError("bath_gamma must be above 0: an isolated chain has a trajectory, but no stationary state")

    def replace(self, **changes: Any) -> Self:
        """The chain that the same call would have made with these keys changed, and with the same checks.

        So `bath_gamma` follows `gamma` unless it was given. `bath_gamma=None` makes it follow again.
        `parameters` need only hold those that change. Closing a ring drops the baths, and opening it the pressure.
        """
        given = {key: getattr(self, key) for key in self.model_fields_set}
        changes = _spelt_out(changes)
        if "ends" in changes and (changes["ends"] == "periodic") != self.is_ring:
            given = {key: value for key, value in given.items() if key not in (*END_BATH_KEYS, "pressure")}
        keys = given | {"masses": self.given_masses} | changes
        texts = (str(keys.get(key, "")) for key in (*FORMULA_KEYS, "observe"))
        words = re.findall(r"\w+", " ".join(map(in_python_notation, texts)))
        if kept := {name: value for name, value in self.constants if name in words}:
            keys["constants"] = kept | by_plain_name(dict(changes.get("constants") or {}))
        elif "constants" not in changes:
            keys.pop("constants", None)
        return type(self)(**keys)

    # Pydantic's own versions of the next three check nothing.
    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        return self.replace(**(update or {}))

    def copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:  # type: ignore[override]
        return self.model_copy(update=update)

    @classmethod
    def model_construct(cls, _fields_set: set[str] | None = None, **values: Any) -> Self:  # type: ignore[override]
        return cls(**values)

    @property
    def departures(self) -> str:
        """What sets this chain apart from the paper's, in the words of the config."""
        names = [] if self.noise.in_paper else [f"model {self.model}"]
        if self.masses != EQUAL:
            names.append("masses")
        if self.ends != "fixed":
            names.append(f"ends {self.ends}")
        if self.bond != "harmonic":
            names.append(f"bond {self.bond}")
        if self.onsite:
            names.append(f"onsite {self.onsite}")
        names += [key for key in (*BOND_KEYS, "phi4") if getattr(self, key)]
        return ", ".join(names + self.lattice_words)

    @property
    def likely_misreading(self) -> str | None:
        """How the chain may differ from the one that its formulas and lists were meant to give."""
        return ". Also, ".join(misreadings(self)) or None

    @property
    def likely_mistake(self) -> str | None:
        """What is allowed, as one end of a sweep may need it, but is seldom meant."""
        mistakes = [self.likely_misreading, self.potentials.likely_mistake if self.has_formula else None]
        if self.bond in BONDS and self.potential.keys and self.potential.is_linear(self.alpha, self.beta):
            mistakes.append(f"bond {self.bond} is harmonic here, since {' and '.join(self.potential.keys)} are 0")
        if self.side_T != "" and not len(self.lattice.side_baths.sites):
            mistakes.append("side_T has no effect here, since side_gamma is 0")
        return ". Also, ".join(filter(None, mistakes)) or None

    @property
    def in_paper(self) -> bool:
        """Whether the paper's predictions cover this chain."""
        return not self.departures

    @property
    def is_lattice(self) -> bool:
        """Whether it needs a list of bonds: it is neither a plain chain nor one of the paper's crystals."""
        return bool(self.lattice_keys) or (self.dim > 1 and not self.in_paper)

    @property
    def lattice(self) -> Lattice:
        """Its sites and bonds."""
        return lattice_of(self)

    @property
    def highest_temperature(self) -> float:
        """That of the hottest bath, at an end or at the side."""
        at_ends = max(self.T_left, self.T_right)
        return float(self.lattice.side_baths.temperatures.max(initial=at_ends)) if self.side_gamma else at_ends

    @property
    def has_one_current(self) -> bool:
        """Whether energy enters and leaves through the two end baths alone. Only then is there a conductivity."""
        return not (self.has_heats and (self.lattice.drive or len(self.lattice.side_baths.sites)))

    @property
    def force_period(self) -> float:
        """0 unless a force varies in time."""
        return self.lattice.drive.period if self.force and self.lattice.drive else 0.0

    @property
    def is_in_equilibrium(self) -> bool:
        """Whether its stationary state is known to be Gibbs's. Nosé–Hoover baths need not be ergodic."""
        return self.T_left == self.T_right and self.has_one_current and self.end_bath.is_linear

    @property
    def parameters(self) -> dict[str, Any]:
        """The keys as numbers and text. One of the paper's chains leaves out those of `AS_IN_PAPER`."""
        if self.in_paper:
            return self.model_dump()
        seed = self.masses.seed if isinstance(self.masses, RandomMasses) else NOT_RANDOM
        keys = {key: getattr(self, key) for key in type(self).model_fields if key not in NOT_ALWAYS_COLUMNS}
        keys |= self.lattice_keys | {"masses": self.masses.label, "masses_seed": seed, "bond_type": self.bond}
        return keys | as_columns(self.constants)

    @property
    def given_masses(self) -> Source:
        """`masses` forgets a pattern or a file whose first N masses are all 1."""
        return vars(self).get("_given_masses", self.masses)

    @property
    def site_masses(self) -> Array:
        """Those of a lattice are by site, layer after layer."""
        if self.is_lattice:
            return self.lattice.masses
        if isinstance(self.masses, MassFormula):
            return evaluate(parse(self.masses.label).tree, at_sites(self)) * np.ones(self.N)
        return self.masses.of_sites(self.N)

    @property
    def layer_masses(self) -> Array:
        """The mean mass in each layer."""
        return self.lattice.by_layer(self.site_masses) if self.is_lattice else self.site_masses

    @property
    def potentials(self) -> Potentials:
        return potentials_of(self)

    @property
    def period(self) -> float:
        """Of the bond, or 0."""
        return self.potential.period if self.bond in BONDS else self.potentials.bond.period

    @property
    def is_pinned(self) -> bool:
        return self.nu2 > 0 or self.phi4 > 0 or bool(self.onsite and self.potentials.onsite)

    @property
    def is_harmonic(self) -> bool:
        if self.is_lattice:
            return self.lattice.is_harmonic
        if self.has_formula:
            return self.potentials.is_harmonic
        return self.potential.is_linear(self.alpha, self.beta) and not self.phi4

    @property
    def bulk_draws(self) -> int:
        """The random draws that the bulk noise takes in one step. Pairs are visited twice."""
        return 2 * (self.N - 1) if self.noise.on_pairs else (self.N - 2) * self.cross_section

    @property
    def noise(self) -> Noise:
        return NOISES[self.model]

    @property
    def flips(self) -> bool:
        return self.model == "flip"

    @property
    def is_gaussian(self) -> bool:
        """Whether the dynamics leaves a Gaussian state Gaussian."""
        is_steady = self.end_bath.is_gaussian and not (self.force and self.lattice.drive)
        return self.is_harmonic and is_steady and (self.noise.is_gaussian or self.gamma == 0)

    @property
    def mean_energy(self) -> float:
        """⟨H⟩, exactly: it is linear in the two temperatures, and the chain is its own mirror image."""
        if not self.in_paper:
            raise ValueError(f"⟨H⟩ has no closed form with {self.departures}; use exact.stationary or simulate")
        return self.sites * self.mean_temperature


# The config, its schema, the command line and the datasets take a chain's keys from the class above.
KEY_MEANINGS = {key: str(field.description).removesuffix(".") for key, field in Chain.model_fields.items()}
# For `help(Chain)`.
_ARGUMENTS = "".join(f"    {key}: {meaning}.\n" for key, meaning in KEY_MEANINGS.items() if key != "constants")
Chain.__doc__ = str(Chain.__doc__).replace("Args:\n", f"Args:\n{_ARGUMENTS}")
Chain.__signature__ = without_types(signature(Chain))
PAPER_KEYS = [key for key in Chain.model_fields if key not in (*AS_IN_PAPER, *NOT_ALWAYS_COLUMNS)]
