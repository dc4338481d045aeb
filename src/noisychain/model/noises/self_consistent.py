"""A Langevin bath of friction γ on each bulk site, at the temperature that lets no heat flow through it."""

import numpy as np

from noisychain.basics.array_types import Array, Lanes
from noisychain.model.noises.base import Noise


class SelfConsistent(Noise):
    label = "self-consistent"
    in_paper = True
    is_gaussian = True

    def constants(self, masses: Array, temperature: Array, gamma_dt: float | Array) -> Array:
        loss = -np.expm1(-gamma_dt) * np.ones(len(masses))
        kick = np.sqrt(temperature / masses * -np.expm1(-2 * gamma_dt))
        return np.column_stack([loss, kick])

    @staticmethod
    def on_site(v: Lanes, draw: Lanes, constants: Array) -> Lanes:
        """The change is summed first, so that rounding cannot swallow a weak friction."""
        return v + (draw * constants[1] - v * constants[0])

    @staticmethod
    def in_stencil(old: Lanes, free: Lanes, draw: Lanes, damping: float, kick: float) -> Lanes:
        return draw * kick + ((old - free) * damping + free)

    def twin(self, p: Array, draws: Array, masses: Array, temperature: Array, gamma_dt: float) -> Array:
        decay = np.exp(-gamma_dt)
        return np.asarray(decay * p + np.sqrt(masses * temperature * (1 - decay**2)) * draws)
