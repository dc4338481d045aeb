"""Whether independent copies of a chain have forgotten how they started.

Both tests compare the scatter between copies with that within them, as R̂ does (Gelman and Rubin, 1992).
"""

import math

import numpy as np
import scipy

from noisychain.basics.array_types import Array
from noisychain.stats.replicas import Estimate, deviation


def _variance_of_mean(time: float) -> float:
    """2(t − 1 + e^(−t))/t²: that of a mean over the time t, for a unit variance and the autocorrelation e^(−t)."""
    return 2 * (time + math.expm1(-time)) / time**2


def persistence(pieces: Array, piece_time: float, tau: float) -> float:
    """How surely copies keep differences of their own for longer than τ, in Gaussian standard errors.

    `pieces` holds means by copy, piece of the run and quantity. With n pieces, the ratio F = n·(variance between
    copies)/(variance within them) gives R̂² = 1 + (F − 1)/n. It is divided by what a relaxation time τ would make it,
    and held to Fisher's distribution. The worst quantity counts, and their number is allowed for.
    """
    copies, count, quantities = pieces.shape
    between, within = pieces.mean(axis=1).var(axis=0, ddof=1), pieces.var(axis=1, ddof=1).mean(axis=0)
    of_run, of_piece = (_variance_of_mean(each * piece_time / tau) for each in (count, 1))
    expected = of_run / (of_piece - of_run) * (count - 1) / count
    ratio = np.max(between / np.where(within > 0, within, np.inf)) / expected
    chance = quantities * scipy.special.fdtrc(copies - 1, copies * (count - 1), ratio)
    return float(-scipy.special.ndtri(np.clip(chance, 1e-300, 0.5)))


def contrast(samples: Array, signs: Array) -> tuple[Estimate, float]:
    """Half the difference between the samples of two starts, and its distance from 0 in Gaussian standard errors.

    This is the nested R̂ of two groups of copies (Margossian et al., 2024), as Student's test. Runs may be short.
    """
    groups = samples[signs > 0], samples[signs < 0]
    variance = sum(len(group) * group.var() for group in groups) / (len(samples) - 2)
    value = (groups[0].mean() - groups[1].mean()) / 2
    error = math.sqrt(variance * sum(1 / len(group) for group in groups)) / 2
    return Estimate(value, error), float(deviation(value, error, len(samples) - 1))
