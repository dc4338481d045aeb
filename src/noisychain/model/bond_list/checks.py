"""Refuse a lattice that makes no sense, or is not offered."""

import numpy as np

from noisychain.model.bond_list.geometry import bond_count
from noisychain.model.bond_list.lattice import Lattice
from noisychain.model.fields import RATE_RANGE, TEMPERATURE_RANGE, ChainFields
from noisychain.model.formulas import soundness
from noisychain.model.potentials import about
from noisychain.model.terms import Term

MAX_BONDS = 4_000_000
_MOST_SITES_TESTED = 2048  # For a mode that runs away. A larger lattice that has one blows up when it is run.


def check_keys(chain: ChainFields) -> None:
    """What the keys alone tell, before any list is made. Raises ValueError."""
    words = [f"dim {chain.dim}"] * (chain.dim > 1) + chain.lattice_words
    named = ", ".join(words)
    if chain.is_ring:
        if others := [word for word in words if not word.startswith("reach")]:
            raise ValueError(f"{', '.join(others)} is not supported with ends periodic")
        if 2 * chain.longest_bond >= chain.N:
            raise ValueError(f"on a ring, reach must be below N/2 = {chain.N / 2:g}, or all")
    if chain.is_isolated:
        raise ValueError(f"{named} is not supported with bath_gamma 0: only a plain chain may be isolated")
    for key in ("across", "bond_across"):
        if chain.dim == 1 and key in chain.lattice_keys:
            raise ValueError(f"{key} needs dim 2 or 3")
    if chain.longest_bond >= chain.N:
        raise ValueError(f"reach must be below N = {chain.N}, or all")
    if 2 * chain.bath_sites >= chain.N:
        raise ValueError(f"bath_sites {chain.bath_sites} leaves no layer between the baths at N = {chain.N}")
    if (count := bond_count(chain)) > MAX_BONDS:
        raise ValueError(f"with {named} there are {count:,} bonds, above the limit of {MAX_BONDS:,}")
    if chain.side_gamma and chain.side_T == "":
        raise ValueError("side_gamma needs side_T, the temperature of those baths")
    chain.end_bath.check(chain.T_left, chain.T_right)


def _check_term(term: Term, variable: str, temperature: float, *, may_tilt: bool = False) -> None:
    starts = np.zeros(term.rows)
    if not np.isfinite([term.potential(starts), term.tension(starts)]).all():
        raise ValueError(
            f"has no finite value and slope at {variable} = 0, where a lattice starts. "
            f"For a spacing a, write {variable} + a"
        )
    if np.nan_to_num(term.landscape(starts).tensions).any():
        soundness.check_term(term, starts, variable, temperature, may_tilt=may_tilt)


def _runs_away(chain: ChainFields, lattice: Lattice) -> bool:
    """Whether the energy falls without end along one of a few shapes: a spike, a step, a ramp, a tent or a zigzag."""
    layers, middle = lattice.layers, chain.N // 2
    tent = np.minimum(layers + 1, chain.N - layers)
    shapes = layers == middle, layers >= middle, layers + 1, tent, (-1.0) ** layers
    with np.errstate(all="ignore"):
        energies = [
            [lattice.energy(sign * size * shape) for size in (1e3, 1e6)] for shape in shapes for sign in (1, -1)
        ]
    return any(farther == -np.inf or farther < 10 * far < 0 for far, farther in energies)


def _check_potentials(chain: ChainFields, lattice: Lattice) -> None:
    temperature = chain.highest_temperature
    if np.ndim(lattice.pinning.own):
        with about("onsite", chain.onsite):
            _check_term(lattice.pinning.sampled, "q", temperature, may_tilt=chain.has_wall)
    for key, bonds, term in lattice.springs:
        if np.ndim(term.own):
            with about(key, getattr(chain, key)):
                # A longer bond may push its sites apart, if the nearest ones hold them.
                _check_term(term.only(bonds.distance <= 1).sampled, "r", temperature)
                if not np.isfinite(term.tension(np.zeros(term.rows))).all():
                    raise ValueError("has no finite slope at r = 0 for some d")
                longer = term.sampled
                may_fall = chain.longest_bond > 1 and longer.landscape(np.zeros(longer.rows)).falls_away.any()
                if may_fall and not lattice.is_harmonic and _runs_away(chain, lattice):
                    raise ValueError("is unbounded below for some d, and the other bonds do not make up for it")
    may_run_away = lattice.is_harmonic and any(np.any(np.asarray(term.curvature) < 0) for term in lattice.terms)
    if may_run_away and lattice.sites <= _MOST_SITES_TESTED:
        stiffnesses = np.linalg.eigvalsh(lattice.stiffness_at(np.zeros(lattice.sites)).toarray())
        if stiffnesses[0] < -1e-12 * stiffnesses[-1]:
            raise ValueError(f"bond {chain.bond} makes the lattice unstable, so it has no stationary state")


def check_side_baths(lattice: Lattice) -> None:
    """Raise ValueError if a friction or a temperature is out of range."""
    side = lattice.side_baths
    for key, values, highest in (
        ("side_gamma", side.frictions, RATE_RANGE[1]),
        ("side_T", side.temperatures, TEMPERATURE_RANGE[1]),
    ):
        if (wrong := np.flatnonzero(~((values >= 0) & (values <= highest)))).size:
            raise ValueError(
                f"{key} is {values[wrong[0]]:g} at site {lattice.layers[side.sites[wrong[0]]] + 1}, "
                f"and must lie between 0 and {highest:g}"
            )


def check_lattice(chain: ChainFields, lattice: Lattice) -> None:
    """What takes the values at each site and bond. Raises ValueError."""
    _check_potentials(chain, lattice)
    _ = lattice.observer  # It checks itself.
    is_held = lattice.is_pinned and not lattice.pinning.period
    if lattice.drive and not (is_held or chain.has_wall):
        raise ValueError("force needs something that holds the lattice: a fixed end, or a pinning that confines")
