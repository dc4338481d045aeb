"""The stationary covariance of a harmonic chain that is not the paper's.

In discrete time, moments are those just before the noise acts, unless they say otherwise.
"""

from copy import copy

import numpy as np

from noisychain.basics.array_types import Array, Arrays
from noisychain.model.chain import Chain
from noisychain.solvers.any_chain.critical_damping import at_or_beside_critical_damping
from noisychain.solvers.any_chain.localised_modes import settle_localised_modes
from noisychain.solvers.any_chain.mean_step import mean_step
from noisychain.solvers.any_chain.normal_modes import NormalModes
from noisychain.solvers.any_chain.response import Response
from noisychain.solvers.limits import OutOfReachError, check_solvable
from noisychain.solvers.second_moments import ACCURACY

_CURRENT_ROUNDING = 1e-13


def _solve(chain: Chain, dt: float, modes: NormalModes) -> Arrays | None:
    """The covariance and the current for bath temperatures ±1, or None if they are not accurate."""
    step = mean_step(chain, modes, dt)
    try:
        response = Response(step, dt)
    except np.linalg.LinAlgError:
        return None
    y, error = response.self_consistent([1, -1])
    into_left, into_right = (step.gains * (y - response.variances(y)) / 2)[step.baths]
    is_balanced = abs(into_left + into_right) < ACCURACY * into_left + _CURRENT_ROUNDING
    in_equilibrium = response.variances(np.ones(len(y)))
    if not (is_balanced and error + np.abs(in_equilibrium - 1).max() < ACCURACY):
        return None
    modal = response.modal(y)
    if not chain.gamma:
        settle_localised_modes(chain, dt, modes, response, modal)
    return {"odd": response.covariance(modal), "current": np.array((into_left - into_right) / 2)}


def _with_frictions_times(chain: Chain, factor: float) -> Chain:
    nudged = copy(chain)  # Unchecked, since a rate may be at its limit.
    vars(nudged).update(gamma=chain.gamma * factor, bath_gamma=chain.bath_gamma * factor)
    return nudged


class AnyChainMoments:
    """The covariance T̄·1 + (T_left − T_right)/2 · Y in `NormalModes`, with Y the solution for temperatures ±1."""

    def __init__(self, chain: Chain, dt: float = 0.0) -> None:
        check_solvable(chain, dt)
        self.chain = chain
        self.dt = dt
        self.modes = NormalModes(chain, dt)
        solved = at_or_beside_critical_damping(lambda by: _solve(_with_frictions_times(chain, by), dt, self.modes))
        if solved is None:
            raise OutOfReachError(f"gamma, bath_gamma, nu2 and the masses are too far apart to solve to {ACCURACY:g}")
        odd, unit_current = solved["odd"], solved["current"].item()
        self.conductivity = chain.N * unit_current / 2
        self.covariance = chain.mean_temperature * np.eye(len(odd)) + (chain.T_left - chain.T_right) / 2 * odd

    def _kinetic_temperature(self, to_modes: Array) -> Array:
        readouts = self.modes.shapes @ to_modes[self.modes.momenta]
        return np.asarray(np.sum(readouts @ self.covariance * readouts, axis=1))

    @property
    def temperature(self) -> Array:
        """⟨p²⟩/m, averaged over before and after the noise, as the kernel measures it."""
        one = np.eye(len(self.covariance))
        verlet_undone = (one + self.dt * self.modes.generator).T
        return (self._kinetic_temperature(one) + self._kinetic_temperature(verlet_undone)) / 2

    @property
    def mode_energies(self) -> Array:
        """The variance of each coordinate of `NormalModes`."""
        return np.maximum(np.diagonal(self.covariance), 0)

    @property
    def gaussian_s(self) -> float:
        """s_N of the Gaussian state with this covariance, for which Var(H) = tr(C²)/2."""
        return float(2 * self.chain.N * np.sum(self.covariance**2) / (2 * self.mean_energy) ** 2)

    @property
    def mean_energy(self) -> float:
        """A typed potential need not be 0 at rest."""
        potentials = self.chain.potentials
        return float(np.trace(self.covariance) / 2 + potentials.energy(potentials.rest))

    def values(self) -> Arrays:
        """Every observable that is known exactly, under the name that its sampled twin has."""
        chain = self.chain
        values = {
            "temperature": self.temperature,
            "current": self.conductivity * (chain.T_left - chain.T_right) / chain.N,
            "conductivity": self.conductivity,
            "energy_mean": self.mean_energy,
        }
        if chain.is_gaussian or chain.T_left == chain.T_right:
            values["s_N"] = self.gaussian_s
        return {name: np.asarray(value) for name, value in values.items()}

    def in_sites(self) -> Array:
        """The blocks qq, qp and pp, by block, site and second site, and with one offset across."""
        return self.modes.in_sites(self.covariance)
