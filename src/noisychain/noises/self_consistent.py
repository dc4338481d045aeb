"""A Langevin bath of friction γ on each bulk site, at the temperature that lets no heat flow through it."""

import numpy as np

from noisychain.basics.array_types import Array, Lanes
from noisychain.noises.base import Noise


class SelfConsistent(Noise):
    label = "self-consistent"
    in_paper = True
    is_gaussian = True

    @staticmethod
    def in_stencil(old: Lanes, free: Lanes, draw: Lanes, damping: float, kick: float) -> Lanes:
        return draw * kick + ((old - free) * damping + free)

    def twin(self, p: Array, draws: Array, masses: Array, temperature: Array, gamma_dt: float) -> Array:
        decay = np.exp(-gamma_dt)
        return np.asarray(decay * p + np.sqrt(masses * temperature * (1 - decay**2)) * draws)
