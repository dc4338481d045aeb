"""Andersen's bath: at Poisson times of the rate γ, the momentum is drawn anew from Maxwell's law."""

import numpy as np
import scipy

from noisychain.basics.array_types import Array, Lanes
from noisychain.model.baths.base import Bath
from noisychain.model.formulas.pieces import where_positive


class Andersen(Bath):
    label = "Andersen"
    draws = 2

    def constants(self, masses: Array, temperatures: Array, gamma: float | Array, dt: float) -> Array:
        """The thermal speed, and the value that a normal variate passes with the chance 1 − e^(−γ·dt)."""
        threshold = -scipy.special.ndtri(-np.expm1(-gamma * dt))
        return np.column_stack([np.sqrt(temperatures / masses), np.full(len(masses), threshold)])

    @staticmethod
    def in_bath(v: Lanes, memory: Lanes, first: Lanes, second: Lanes, constants: Array) -> tuple[Lanes, Lanes]:
        return where_positive(second - constants[1], first * constants[0], v), memory

    def rates(self, masses: Array, gamma: float) -> tuple[Array, Array]:
        """Both ⟨p⟩ and ⟨p²⟩ relax at the rate γ. A Langevin bath relaxes ⟨p²⟩ twice as fast as ⟨p⟩, and flips not."""
        half = np.full(len(masses), gamma / 2)
        return half, half
