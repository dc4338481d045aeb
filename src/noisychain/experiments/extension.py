"""By how much a run is extended, once, if its first part has missed the target.

This is Stein's two-stage sampling. The first part's mean keeps a weight that depends on its own variance, which biases
the result by at most about −skew/√n standard errors, for n samples. A run that stopped as soon as its error looked
small would select that error as well.
"""

from collections.abc import Callable

import numpy as np

from noisychain.basics.array_types import Array
from noisychain.basics.validation import Frozen
from noisychain.experiments.blocks import bins_in, blocks_for
from noisychain.experiments.plans import Length
from noisychain.stats.replicas import mean, widening

_FACTORS_PER_DOUBLING = 32


def _standard_error(samples: Array) -> float:
    return float(mean(samples).error * widening(len(samples)))


def _longer(length: Length, factor: float) -> Length:
    blocks, fine_blocks = (each and blocks_for(factor * bins_in(each)) for each in (length.blocks, length.fine_blocks))
    return length._replace(blocks=blocks, fine_blocks=fine_blocks)


class Extension(Frozen):
    """The rule, as a run plan holds it."""

    deviations: float
    """The standard deviations of the error bar's own scatter that are allowed for."""
    largest_factor: float
    largest_allowance: float
    """As a share of the target. With more, the target counts as out of reach."""

    def safety_factor(self, samples: Array) -> float:
        """(1 + deviations·s/2)², where s² = (kurtosis − 1)/(n − 1) is the relative variance of the samples' variance.

        Few samples understate a kurtosis, so it is taken to be at least a Gaussian's.
        """
        squares = (samples - samples.mean()) ** 2
        kurtosis = max(3, np.mean(squares**2) / np.mean(squares) ** 2)
        return float(1 + self.deviations * np.sqrt((kurtosis - 1) / (len(samples) - 1)) / 2) ** 2

    def extended(self, first: Length, allowed: float, outlook: Callable[[float], tuple[Array, float]]) -> Length | None:
        """The least length with safety factor × error²/factor + allowance² ≤ allowed². None if no more work helps.

        For a run that is longer by a factor, `outlook` gives the first part's independent samples of what that run
        would report, and the allowance that it would have. Where the target is out of reach, the standard error alone
        is brought down to it.
        """
        steps = np.arange(1, _FACTORS_PER_DOUBLING * np.log2(self.largest_factor) + 1)
        for factor in (2 ** (steps / _FACTORS_PER_DOUBLING)).tolist():
            samples, allowance = outlook(factor)
            variance = self.safety_factor(samples) * _standard_error(samples) ** 2 / factor
            if allowance <= self.largest_allowance * allowed and variance + allowance**2 <= allowed**2:
                return _longer(first, factor)
        samples, _ = outlook(1)
        if (error := _standard_error(samples)) <= allowed:
            return None
        return _longer(first, min(self.largest_factor, self.safety_factor(samples) * (error / allowed) ** 2))
