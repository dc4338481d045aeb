"""Nosé and Hoover's bath: each site has the friction −ζ·p, with dζ/dt = γ²·(p²/mT − 1)."""

import numpy as np

from noisychain.basics.array_types import Array, Lanes
from noisychain.model.baths.base import Bath


class NoseHoover(Bath):
    label = "Nosé–Hoover"
    is_linear = False

    def constants(self, masses: Array, temperatures: Array, gamma: float | Array, dt: float) -> Array:
        return np.column_stack(np.broadcast_arrays(masses / temperatures, gamma**2 * dt / 2, -dt))

    @staticmethod
    def in_bath(v: Lanes, memory: Lanes, first: Lanes, second: Lanes, constants: Array) -> tuple[Lanes, Lanes]:
        """Half a step of ζ, a whole one of v, and the other half."""
        zeta = memory + (v * v * constants[0] - 1) * constants[1]
        v = v + v * np.expm1(zeta * constants[2])
        return v, zeta + (v * v * constants[0] - 1) * constants[1]

    def check(self, left: float, right: float) -> None:
        if not (left and right):
            raise ValueError("bath nose_hoover needs T_left and T_right above 0")
