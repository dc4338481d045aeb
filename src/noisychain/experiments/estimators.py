"""The key `estimator`, which several experiments share."""

from typing import Literal

from noisychain.basics.validation import Frozen

EXACT = "exact"
EstimatorChoice = Literal["auto", "direct", "martingale", "closure", "mixture", "exact"]


class EstimatorKey(Frozen):
    estimator: EstimatorChoice = "auto"
    """For s_N: auto, closure, martingale, direct or mixture. exact solves a harmonic chain, with no simulation."""
