"""The shapes that fluctuating hydrodynamics predicts for the sound and the heat peak. Each has the area 1."""

import numpy as np
import scipy

from noisychain.basics.array_types import Array

# f_KPZ at 0, ⅛, …, 3. Derived from the table of M. Prähofer and H. Spohn, J. Stat. Phys. 115, 255 (2004).
_KPZ = """
    0.542461 0.535209 0.513963 0.480207 0.436253 0.385015 0.329731 0.273653 0.219744 0.170425 0.127408 0.0916148
    0.0632167 0.0417559 0.0263322 0.0158105 0.00901265 0.00486322 0.00247649 0.00118641 0.000533008 0.000223832
    8.75731e-05 3.18147e-05 1.06962e-05
"""


def kpz(x: Array) -> Array:
    logarithms = np.log(np.array(_KPZ.split(), float))
    knots = np.arange(len(logarithms)) / 8
    spline = scipy.interpolate.CubicSpline(knots, logarithms, bc_type=("clamped", "not-a-knot"))
    return np.asarray(np.exp(spline(np.minimum(np.abs(x), 6))))


def levy(x: Array) -> Array:
    """The Fourier transform of exp(−|k|^(5/3)), for |x| up to 100."""
    k = np.linspace(0, 7, 2001)
    return np.asarray(np.trapezoid(np.exp(-(k ** (5 / 3))) * np.cos(np.multiply.outer(x, k)), k) / np.pi)


PEAKS = {"sound": (kpz, 2 / 3), "heat": (levy, 3 / 5)}  # A peak's scale is λ·t to this power.
