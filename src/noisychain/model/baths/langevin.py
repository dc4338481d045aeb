"""Langevin's bath: the friction −γ·v, and the white noise that goes with it."""

import numpy as np

from noisychain.basics.array_types import Array, Lanes
from noisychain.model.baths.base import Bath
from noisychain.model.noises.self_consistent import SelfConsistent


class Langevin(Bath):
    label = "Langevin"
    in_paper = True
    is_gaussian = True

    def constants(self, masses: Array, temperatures: Array, gamma: float | Array, dt: float) -> Array:
        return SelfConsistent().constants(masses, temperatures, gamma * dt / masses)

    @staticmethod
    def in_bath(v: Lanes, memory: Lanes, first: Lanes, second: Lanes, constants: Array) -> tuple[Lanes, Lanes]:
        """c·v + √((1 − c²)T/m)·ξ, with c = e^(−γ·dt/m)."""
        return v + (first * constants[1] - v * constants[0]), memory

    def rates(self, masses: Array, gamma: float) -> tuple[Array, Array]:
        return gamma / masses, np.zeros(len(masses))
