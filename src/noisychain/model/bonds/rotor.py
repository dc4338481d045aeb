"""Coupled rotors: V = 1 − cos r. The positions are angles."""

import math

import numpy as np

from noisychain.basics.array_types import Lanes
from noisychain.model.bonds.base import Bond


class Rotor(Bond):
    label = "rotor"
    period = 2 * math.pi

    @staticmethod
    def potential(r: Lanes, alpha: float, beta: float) -> Lanes:
        half_chord = np.sin(r * 0.5)  # 1 − cos r would lose its digits at small r.
        return half_chord * half_chord * 2

    @staticmethod
    def tension(r: Lanes, alpha: float, beta: float) -> Lanes:
        return np.sin(r)

    @staticmethod
    def curvature(r: Lanes, alpha: float, beta: float) -> Lanes:
        return np.cos(r)
