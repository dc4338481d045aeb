"""The rate function of the energy profile in the pinned flip model (section 3.1 of the paper).

V(e) is the minimum over monotone F, running from T_left to T_right, of

    ∫ e/F − 1 − log(e/F) − log(F′/(T_right − T_left)) dq.

This is not convex in F, but it is in log F, where it reads ∫ e·exp(−log F) − log (log F)′ + const. So
Newton's method on log F finds the one minimum, for either order of the temperatures.
"""

import math

import numpy as np
import scipy
from numpy.typing import ArrayLike

from noisychain.basics.array_types import Array
from noisychain.theory.closed_forms import check_positive, check_temperatures
from noisychain.theory.profiles import checked_profile


class _Functional:
    """The midpoint rule, as a function of the share of log(T_right/T_left) that F climbs in each cell."""

    def __init__(self, e: ArrayLike, T_left: float, T_right: float) -> None:
        check_positive(T_left=T_left, T_right=T_right)
        self.energy = checked_profile(e, "the profile e")
        self.T_left = T_left
        self.span = math.log(T_right) - math.log(T_left)

    def edges(self, shares: Array) -> Array:
        return np.asarray(self.T_left * np.exp(self.span * np.concatenate([[0], np.cumsum(shares)])))

    def value(self, shares: Array) -> float:
        edges = self.edges(shares)
        exprel = scipy.special.exprel
        slope = edges[:-1] / self.T_left * shares * exprel(self.span * shares) / exprel(self.span) * len(shares)
        return float(np.mean(_gibbs_cost(2 * self.energy / (edges[:-1] + edges[1:])) - np.log(slope)))

    def newton_step(self, shares: Array) -> tuple[Array, float]:
        """The change in the shares, and the fall in the value that it promises to first order."""
        edges = self.edges(shares)
        climb = self.span * shares
        ratio = 2 * self.energy / (edges[:-1] + edges[1:])
        right = edges[1:] / (edges[:-1] + edges[1:])
        left = 1 - right
        # Apart from e/F, a cell costs log coth(climb/2); these are its derivatives with respect to the share.
        pressure = 2 / (shares * (scipy.special.exprel(climb) + scipy.special.exprel(-climb)))
        stiffness = pressure**2 * np.cosh(climb)
        gradient = np.diff(pressure) - self.span * ((ratio * right)[:-1] + (ratio * left)[1:])
        curvature = self.span**2 * ratio
        # The midpoint rule adds a concave term, which wins only on cells far too coarse for the profile.
        spring = np.maximum(stiffness - curvature * left * right, stiffness / 100)
        coupling = (curvature * left * right - spring)[:-1]
        diagonal = (curvature * right**2 + spring)[:-1] + (curvature * left**2 + spring)[1:]
        move = -scipy.linalg.cho_solve_banded((scipy.linalg.cholesky_banded([coupling, diagonal]), False), gradient)
        return np.diff(move, prepend=0, append=0), float(-gradient @ move) / len(shares)

    def minimiser(self) -> Array:
        shares = np.full(len(self.energy), 1 / len(self.energy))
        value = self.value(shares)
        for _ in range(1000 if len(shares) > 1 else 0):
            step, promised = self.newton_step(shares)
            length = min(1.0, 0.9 / max(np.max(-step / shares), 0.9))
            if promised < 1e-13 * (1 + abs(value)):
                return shares + length * step
            while (lower := self.value(shares + length * step)) > value - 1e-4 * length * promised and length > 1e-12:
                length /= 2
            shares = shares + length * step
            value = lower
        if len(shares) > 1:
            raise ArithmeticError("the rate function did not converge: the profile spans too many orders of magnitude")
        return shares


def _gibbs_cost(ratio: Array) -> Array:
    return np.asarray(ratio - 1 - np.log(ratio))


def rate_function(e: ArrayLike, T_left: float, T_right: float) -> float:
    """The paper's rate function: a profile e has the probability exp(−N·V(e)). Equation (3.3).

        V(e) = ∫ e/F − 1 − log(e/F) − log(F′/(T_r − T_l)) dx,    at the monotone F that makes it least.

    Args:
        e: The energy per site on equal cells of [0, 1]. Repeat the values of a rough profile to refine it.
        T_left, T_right: The temperatures of the two baths.

    Returns:
        V(e), which is 0 for the linear profile.

    Example:
        >>> round(rate_function([4.5] * 100, 8, 1), 3)
        0.158
    """
    functional = _Functional(e, T_left, T_right)
    return max(0.0, functional.value(functional.minimiser()))


def minimising_profile(e: ArrayLike, T_left: float, T_right: float) -> Array:
    """The F of equation (3.4): F″/F′² = (F − e)/F², from T_left to T_right.

    Args:
        e: The energy per site on equal cells of [0, 1].
        T_left, T_right: The temperatures of the two baths.

    Returns:
        F on the cell edges: one value more than `e` has.

    Example:
        The linear profile is its own F.

        >>> minimising_profile([6.25, 2.75], 8, 1).round(2)
        array([8. , 4.5, 1. ])
    """
    functional = _Functional(e, T_left, T_right)
    return functional.edges(functional.minimiser())


def equilibrium_rate_function(e: ArrayLike, T: float) -> float:
    """The rate function of the Gibbs state, V_eq(e) = ∫ e/T − 1 − log(e/T) dx.

    Args:
        e: The energy per site on equal cells of [0, 1].
        T: The temperature of both baths.

    Returns:
        V_eq(e).

    Example:
        >>> round(equilibrium_rate_function([2], T=1), 4)
        0.3069
    """
    check_positive(T=T)
    return float(np.mean(_gibbs_cost(checked_profile(e, "the profile e") / T)))


def total_energy_rate(energy: ArrayLike, T_left: float, T_right: float) -> Array:
    """The rate function of H/N: the least V(e) over the profiles with ∫e = `energy`.

    Minimising over e and F together gives F′ ∝ 1 − λF, and so the generating function
    Λ(λ) = log ⟨1/(1 − λT)⟩, with T uniform between the two baths. This is its Legendre transform.

    Args:
        energy: One or more values of the energy per site.
        T_left, T_right: The temperatures of the two baths.

    Returns:
        The rate, in the shape of `energy`.

    Example:
        >>> total_energy_rate([4.5, 9], 8, 1).round(3)
        array([0.   , 0.207])
    """
    check_temperatures(T_left, T_right)
    cold, hot = sorted((T_left, T_right))

    def objective(log_gap: float, target: float) -> float:
        gap = math.exp(log_gap)  # 1 − λ·hot
        tilt = (1 - gap) / hot
        excess = math.log1p(tilt * (hot - cold) / gap)
        return -math.log(scipy.special.exprel(excess)) - log_gap - tilt * target

    targets = checked_profile(np.ravel(energy), "energy")
    found = [
        scipy.optimize.minimize_scalar(objective, bounds=(-40, 40), args=(target,), options={"xatol": 1e-9})
        for target in targets
    ]
    return np.maximum(0, [-result.fun for result in found]).reshape(np.shape(energy))


def total_energy_third_cumulant(T_left: float, T_right: float, *, long_range: bool = True) -> float:
    """The limit of N²⟨(H − ⟨H⟩)³⟩/⟨H⟩³, which is Λ‴(0)/⟨T⟩³ for the Λ of `total_energy_rate`.

    Args:
        T_left, T_right: The temperatures of the two baths.
        long_range: False gives local equilibrium's 2⟨T³⟩/⟨T⟩³.

    Returns:
        The limit. It is 2 at equal temperatures.

    Example:
        >>> round(total_energy_third_cumulant(8, 1), 2)
        4.42
    """
    check_temperatures(T_left, T_right)
    contrast = ((T_right - T_left) / (T_right + T_left)) ** 2
    return 2 + (4 if long_range else 2) * contrast
