"""The stationary second moments of a harmonic lattice, with any noise, side baths, linear end baths and force.

The state is its mean, which follows the force, plus a fluctuation whose covariance solves the equation of
`any_chain/mean_step.py`. A noise that reflects a direction turns the mean's energy along it into heat. Everything is
averaged over the force's period.
"""

from typing import Any, NamedTuple

import numpy as np

from noisychain.basics.array_types import Array, Arrays, Indices
from noisychain.model.chain import Chain
from noisychain.model.fields import HEATS
from noisychain.solvers.any_chain.critical_damping import at_or_beside_critical_damping
from noisychain.solvers.any_chain.mean_step import MeanStep, step_through
from noisychain.solvers.any_chain.normal_modes import NormalModes
from noisychain.solvers.any_chain.response import Response
from noisychain.solvers.limits import OutOfReachError, check_solvable
from noisychain.solvers.second_moments import ACCURACY

_LEFT, _RIGHT, _SIDE, _NOISE = range(4)
_SLOWEST_RESOLVED = 1e-12  # A mode's decay rate.


class _Group(NamedTuple):
    """Directions in p/√m that are at right angles to each other, and on which one bath or noise acts."""

    directions: Array  # By site and direction.
    rates: Array
    sites: Indices  # The first that each direction moves.
    source: int
    temperatures: Any = 0.0


def _groups(chain: Chain) -> list[_Group]:
    """In the order in which the kernel applies them: noise, side bath, end bath, side bath, noise."""
    lattice, noise = chain.lattice, chain.noise
    masses, one = lattice.masses, np.eye(lattice.sites)

    def on_sites(sites: Indices, rates: Any, source: int, temperatures: Any = 0.0) -> list[_Group]:
        return (
            [_Group(one[:, sites], rates * np.ones(len(sites)), sites, source, temperatures)] if np.any(rates) else []
        )

    def on_pairs(pairs: Indices) -> _Group:
        weights = noise.directions(masses[pairs].ravel())[::2]
        directions = (one[:, pairs] * weights).sum(axis=2)
        return _Group(directions, np.full(len(pairs), noise.damping * chain.gamma / 2), pairs[:, 0], _NOISE)

    ends = []
    for source, sites, temperature in ((_LEFT, lattice.left, chain.T_left), (_RIGHT, lattice.right, chain.T_right)):
        of_bath, of_flips = chain.end_bath.rates(masses[sites], chain.bath_gamma)
        ends += on_sites(sites, of_bath, source, temperature) + on_sites(sites, of_flips, _NOISE)
    baths = lattice.side_baths
    side = on_sites(baths.sites, baths.frictions / masses[baths.sites] / 2, _SIDE, baths.temperatures)
    if noise.on_pairs:
        pairs = list(map(on_pairs, lattice.collisions)) if chain.gamma else []
        return [*pairs, *side, *ends, *side, *pairs[::-1]]
    return [*on_sites(lattice.bulk, noise.damping * chain.gamma, _NOISE), *side, *ends, *side]


class _MeanMotion(NamedTuple):
    """What the force adds, as averages over time."""

    squares: Array  # Of the mean, between the coordinates of `NormalModes`.
    squares_after_noise: Array
    offset: Array  # The mean itself.
    power: Array  # By site.


def _mean_motion(chain: Chain, modes: NormalModes, step: MeanStep, dt: float) -> _MeanMotion:
    """Each harmonic of the mean solves ((e^(iω·dt) − 1)/dt − B)·z = (Verlet step + e^(iω·dt))·F/2."""
    lattice, one = chain.lattice, np.eye(len(step.drift))
    motion = _MeanMotion(0 * one, 0 * one, np.zeros(len(one)), np.zeros(lattice.sites))
    if not (lattice.drive and (harmonics := lattice.drive.harmonics())):
        return motion
    squares, squares_after_noise, offset, power = motion
    verlet = one + dt * modes.generator
    for omega, amplitudes in zip(*harmonics, strict=True):
        force = np.zeros(lattice.sites, complex)
        force[lattice.drive.sites] = amplitudes
        kick = modes.lifted((force / np.sqrt(lattice.masses))[:, None])
        rate = np.expm1(1j * omega * dt) / dt if dt else 1j * omega
        before = np.linalg.solve(rate * one - step.drift, (verlet @ kick + (1 + dt * rate) * kick) / 2)
        after = verlet.T @ (before + dt * step.drift @ before)
        weight = 0.5 if omega else 1
        squares += weight * (before @ before.conj().T).real
        squares_after_noise += weight * (after @ after.conj().T).real
        velocity = modes.site_momenta((before + after) / 2)[:, 0] / lattice.masses
        power += weight * (force.conj() * velocity).real
        if not omega:
            offset += before[:, 0].real
    return motion


def _solve(chain: Chain, dt: float, modes: NormalModes, nudge: float) -> Arrays | None:
    """Arrays that are smooth in the frictions, or None if they are not accurate."""
    groups = _groups(chain)
    source = np.concatenate([np.full(len(group.rates), group.source) for group in groups])
    sites = np.concatenate([group.sites for group in groups])
    temperatures = np.concatenate([group.temperatures * np.ones(len(group.rates)) for group in groups])
    baths = np.flatnonzero(source != _NOISE)
    step = step_through([(group.directions, group.rates * nudge) for group in groups], baths.tolist(), modes, dt)
    try:
        response = Response(step, dt)
        motion = _mean_motion(chain, modes, step, dt)
    except np.linalg.LinAlgError:
        return None
    if np.any(response.own_rates < _SLOWEST_RESOLVED):
        raise OutOfReachError("a mode of the lattice all but misses the baths; a weak gamma resolves it")

    # All is linear in the temperatures. So their mean is taken out, and the rest is solved for at a size of 1.
    of_mean = np.sum(step.readouts @ motion.squares * step.readouts, axis=1)
    excess = temperatures[baths] - chain.mean_temperature
    if chain.has_one_current:  # Then κ is known at equal temperatures too.
        scale, excess = (chain.T_left - chain.T_right) / 2, np.where(source[baths] == _LEFT, 1.0, -1.0)
    else:
        scale = max(np.abs(excess).max(), of_mean.max()) or 1
        excess, of_mean = excess / scale, of_mean / scale
    y, error = response.self_consistent(excess, of_mean)
    if not error + np.abs(response.variances(np.ones(len(y))) - 1).max() < ACCURACY:
        return None
    gained = np.where(source == _NOISE, 0, step.gains * (y - response.variances(y) - of_mean) / 2)
    heats = np.append(np.bincount(source, gained, _NOISE)[:_NOISE], motion.power.sum() / (scale or 1))
    if not abs(heats.sum()) < ACCURACY * np.abs(heats).max() + 1e-13 * step.gains[baths].sum():
        return None
    into_layers = np.bincount(chain.lattice.layers[sites], gained, chain.N) * scale
    into_layers += np.bincount(chain.lattice.layers, motion.power)
    in_bulk = len(chain.lattice.bulk) if chain.gamma and not chain.noise.on_pairs else 0  # Their noise acts first.
    return motion._asdict() | {
        "covariance": chain.mean_temperature * np.eye(len(step.drift)) + scale * response.covariance(response.modal(y)),
        "heats": heats * scale / chain.cross_section,
        "conductivity": np.array(chain.N * (heats[_LEFT] - heats[_RIGHT]) / 4 / chain.cross_section),
        "gap_currents": np.cumsum(into_layers)[:-1] / chain.cross_section,
        "bulk_temperature": chain.mean_temperature + scale * y[:in_bulk],
    }


class LatticeMoments:
    """In discrete time, moments are those just before the noise acts, unless they say otherwise."""

    def __init__(self, chain: Chain, dt: float = 0.0) -> None:
        check_solvable(chain, dt)
        self.chain = chain
        self.dt = dt
        self.modes = NormalModes(chain, dt)
        solved = at_or_beside_critical_damping(lambda nudge: _solve(chain, dt, self.modes, nudge))
        if solved is None:
            raise OutOfReachError(f"the rates, springs and masses are too far apart to solve to {ACCURACY:g}")
        self._solved = solved
        self.conductivity = float(self._solved["conductivity"]) if chain.has_one_current else np.nan

    @property
    def temperature(self) -> Array:
        """⟨p²⟩/m by layer, averaged over before and after the noise, as the kernel measures it."""
        solved, momenta = self._solved, self.modes.momenta
        verlet = np.eye(len(solved["covariance"])) + self.dt * self.modes.generator
        before = solved["covariance"] + solved["squares"]
        after = verlet.T @ solved["covariance"] @ verlet + solved["squares_after_noise"]
        of_modes = (before + after)[momenta, momenta] / 2
        return self.chain.lattice.by_layer(np.sum(self.modes.shapes @ of_modes * self.modes.shapes, axis=1))

    @property
    def bulk_temperature(self) -> Array:
        """By site outside the end baths, the temperature of a self-consistent bath."""
        return np.asarray(self._solved["bulk_temperature"])

    @property
    def mean_energy(self) -> float:
        lattice = self.chain.lattice
        return float(np.trace(self._solved["covariance"] + self._solved["squares"]) / 2 + lattice.energy(lattice.rest))

    @property
    def gaussian_s(self) -> float:
        """s_N of the Gaussian state with this covariance, for which Var(H) = tr(C²)/2. NaN under a force."""
        if self.chain.lattice.drive:
            return np.nan
        return float(self.chain.sites * np.sum(self._solved["covariance"] ** 2) / 2 / self.mean_energy**2)

    def values(self) -> Arrays:
        """Every observable that is known exactly, under the name that its sampled twin has."""
        chain = self.chain
        values: dict[str, Any] = {"temperature": self.temperature, "energy_mean": self.mean_energy}
        if chain.has_one_current:
            values["conductivity"] = self.conductivity
            values["current"] = self.conductivity * (chain.T_left - chain.T_right) / chain.N
        else:
            values["current"] = self._solved["gap_currents"][chain.gaps_between_baths].mean()
        if chain.has_heats:
            values |= dict(zip(HEATS, self._solved["heats"], strict=True))
        if chain.is_gaussian or chain.is_in_equilibrium:
            values["s_N"] = self.gaussian_s
        return {name: np.asarray(value) for name, value in values.items()}

    def in_sites(self) -> Array:
        """The covariance's blocks qq, qp and pp, about the mean over time, and with one offset across."""
        solved = self._solved
        return self.modes.in_sites(solved["covariance"] + solved["squares"] - np.outer(*[solved["offset"]] * 2))
