"""The paper's bond: V = r²/2."""

import numpy as np

from noisychain.basics.array_types import Lanes
from noisychain.model.bonds.base import Bond


class Harmonic(Bond):
    label = "harmonic"
    in_paper = True

    @staticmethod
    def potential(r: Lanes, alpha: float, beta: float) -> Lanes:
        return r * r * 0.5

    @staticmethod
    def tension(r: Lanes, alpha: float, beta: float) -> Lanes:
        return r

    @staticmethod
    def curvature(r: Lanes, alpha: float, beta: float) -> Lanes:
        return np.ones_like(r)

    def is_linear(self, alpha: float, beta: float) -> bool:
        return True
