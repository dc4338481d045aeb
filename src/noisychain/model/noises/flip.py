"""Velocity flips: each bulk site reverses its momentum at rate γ/2. They conserve energy, but not momentum."""

import numpy as np

from noisychain.basics.array_types import Array, Lanes
from noisychain.model.noises.base import Noise


class Flip(Noise):
    label = "velocity flip"
    in_paper = True

    @staticmethod
    def on_site(v: Lanes, draw: Lanes, constants: Array) -> Lanes:
        return np.where(draw, -v, v)

    @staticmethod
    def in_stencil(old: Lanes, free: Lanes, draw: Lanes, damping: float, kick: float) -> Lanes:
        return np.where(draw, old, free)

    def twin(self, p: Array, draws: Array, masses: Array, temperature: Array, gamma_dt: float) -> Array:
        return np.where(draws, -p, p)
