"""Neighbours collide elastically at rate γ, which conserves energy and momentum. Equal masses swap momenta."""

import numpy as np

from noisychain.basics.array_types import Array, Lanes
from noisychain.model.noises.base import Noise


class Exchange(Noise):
    label = "exchange"
    on_pairs = True
    damping = 2  # Each collision reverses the relative velocity.

    def constants(self, masses: Array, temperature: Array, gamma_dt: float) -> Array:
        left = masses[:-1]
        right = masses[1:]
        return (2 * right / (left + right))[:, None]

    def directions(self, masses: Array) -> Array:
        left = masses[:-1]
        right = masses[1:]
        return np.column_stack([-np.sqrt(right / (left + right)), np.sqrt(left / (left + right))])

    @staticmethod
    def on_pair(left: Lanes, right: Lanes, draw: Lanes, constants: Array) -> tuple[Lanes, Lanes]:
        """Written so that the relative velocity is reversed exactly, however the constant was rounded."""
        relative = right - left
        new_left = left + relative * constants[0]
        return np.where(draw, new_left, left), np.where(draw, new_left - relative, right)

    def twin(self, p: Array, draws: Array, masses: Array, temperature: Array, gamma_dt: float) -> Array:
        centre_velocity = p.sum(axis=0) / masses.sum(axis=0)
        return np.where(draws, 2 * masses * centre_velocity - p, p)
