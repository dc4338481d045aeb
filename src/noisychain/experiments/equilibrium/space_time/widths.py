"""The width of a peak: that of the Gaussian window which holds 1/√2 of it. For a Gaussian peak, that is its own σ.

A second moment would not do: Lévy's peak has none, and the noise far from any peak would swamp it.
"""

import math
from collections.abc import Callable

import numpy as np
import scipy

from noisychain.basics.array_types import Array, Indices

_PART = 1 / math.sqrt(2)
_PER_DOUBLING = 4


def window_widths(sites: int) -> Array:
    return 2 ** np.arange(-1, math.log2(sites / 4) + 1e-9, 1 / _PER_DOUBLING)


def windows(offsets: Indices, centre: float) -> Array:
    """By offset and `peak_window`."""
    sites = len(offsets)
    distances = np.abs((offsets - centre + sites / 2) % sites - sites / 2)
    gaussians = np.exp(-((distances[:, None] / window_widths(sites)) ** 2) / 2)
    return np.column_stack([distances == distances.min(), gaussians, np.ones(sites)])


def width(overlaps: Array, sites: int) -> Array:
    """From overlaps with `windows` along the last axis. NaN if the peak is too narrow or too wide."""
    inner = overlaps[..., 1:-1]
    above = np.argmax(inner > _PART, axis=-1)[..., None]
    before, after = (np.take_along_axis(inner, index, axis=-1) for index in (above - 1, above))
    with np.errstate(all="ignore"):
        widths = window_widths(sites)[above] * 2 ** ((_PART - after) / (after - before) / _PER_DOUBLING)
    return np.where(above > 0, widths, np.nan)[..., 0]


def width_of_shape(shape: Callable[[Array], Array]) -> float:
    x = np.linspace(-20, 20, 801)
    values = shape(x)
    return float(scipy.optimize.brentq(lambda s: np.trapezoid(values * np.exp(-((x / s) ** 2) / 2), x) - _PART, 0.3, 4))
