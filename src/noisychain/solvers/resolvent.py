"""The covariance that a steady source sustains in a noisy crystal between cold baths.

On second moments, the bulk noise is a friction γ plus a source that gives each bulk site back the kinetic
energy it lost. That feedback is one N × N linear system for the temperatures ⟨p_k²⟩.
"""

import math

import numpy as np
import scipy

from noisychain.basics.array_types import Array
from noisychain.model import lattice
from noisychain.solvers import lyapunov
from noisychain.solvers.mode_space import PP, Waves


class Resolvent:
    """Sources and results are lists with a mode-space matrix for each class of plane wave.

    With a `shift` σ, everything also decays at the rate σ.
    """

    def __init__(self, waves: Waves, shift: float = 0) -> None:
        chain = waves.chain
        self._waves = waves
        self._solvers: list[lyapunov.UniformFriction | lyapunov.EndFriction] = []
        for rotation in waves.rotations:
            if chain.bath_gamma == chain.gamma:
                self._solvers.append(lyapunov.UniformFriction(waves.basis, rotation, chain.gamma, shift))
            else:
                self._solvers.append(lyapunov.EndFriction(waves.basis, rotation, chain.gamma, chain.bath_gamma, shift))
        self._gain = lyapunov.loss_rate(2 * lattice.layer_frictions(chain), waves.dt) * math.exp(-shift * waves.dt)
        self._gain[[0, -1]] = 0
        self._response = waves.average([solver.temperature_response() for solver in self._solvers])
        self._feedback = scipy.linalg.lu_factor(np.eye(chain.N) - self._response * self._gain)

    def _returned_power(self, temperature_without_feedback: Array) -> Array:
        return np.asarray(self._gain * scipy.linalg.lu_solve(self._feedback, temperature_without_feedback))

    def heated(self, power: Array) -> list[Array]:
        """For a source of independent kicks to the momenta, of the given strength per layer."""
        total = power + self._returned_power(self._response @ power)
        return [solver.heated(total) for solver in self._solvers]

    def solve(self, sources: list[Array]) -> list[Array]:
        direct = [solver.solve(source) for solver, source in zip(self._solvers, sources, strict=True)]
        temperature = self._waves.basis.diagonal(self._waves.average([each[PP] for each in direct]))
        power = self._returned_power(temperature)
        return [each + solver.heated(power) for each, solver in zip(direct, self._solvers, strict=True)]
