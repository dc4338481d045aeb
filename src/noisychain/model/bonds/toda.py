"""Toda's bond: V = (e^(−alpha·r) + alpha·r − 1)/alpha². Without noise the bulk is integrable."""

import math

import numpy as np

from noisychain.basics.array_types import Lanes
from noisychain.model.bonds.base import Bond

_WEAKEST = 1e-3  # alpha·√T. Below it, V is a difference of numbers that agree to most of their digits.


class Toda(Bond):
    label = "Toda"
    keys = ("alpha",)

    @staticmethod
    def potential(r: Lanes, alpha: float, beta: float) -> Lanes:
        return (np.expm1(r * -alpha) + r * alpha) * (1 / alpha**2)

    @staticmethod
    def tension(r: Lanes, alpha: float, beta: float) -> Lanes:
        return np.expm1(r * -alpha) * (-1 / alpha)

    @staticmethod
    def curvature(r: Lanes, alpha: float, beta: float) -> Lanes:
        return np.expm1(r * -alpha) + 1

    def check(self, alpha: float, beta: float, temperature: float) -> None:
        if not alpha:
            raise ValueError("bond toda needs an alpha other than 0")
        if abs(alpha) * math.sqrt(temperature) < _WEAKEST:
            raise ValueError(f"bond toda needs |alpha|·√T of at least {_WEAKEST:g}; use fput for a weaker nonlinearity")
