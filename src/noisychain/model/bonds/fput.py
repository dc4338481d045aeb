"""The Fermi–Pasta–Ulam–Tsingou bond: V = r²/2 + alpha·r³/3 + beta·r⁴/4."""

from noisychain.basics.array_types import Lanes
from noisychain.model.bonds.base import Bond


class Fput(Bond):
    label = "FPUT"
    keys = ("alpha", "beta")

    @staticmethod
    def potential(r: Lanes, alpha: float, beta: float) -> Lanes:
        return r * r * (0.5 + r * (alpha / 3 + r * (beta / 4)))

    @staticmethod
    def tension(r: Lanes, alpha: float, beta: float) -> Lanes:
        return r * (1 + r * (alpha + r * beta))

    @staticmethod
    def curvature(r: Lanes, alpha: float, beta: float) -> Lanes:
        return 1 + r * (2 * alpha + r * (3 * beta))

    def is_linear(self, alpha: float, beta: float) -> bool:
        return alpha == 0 and beta == 0

    def check_bounded(self, alpha: float, beta: float) -> None:
        if alpha and not beta:
            raise ValueError(
                "bond fput with alpha needs beta above 0, or it is unbounded below and has no stationary state"
            )
