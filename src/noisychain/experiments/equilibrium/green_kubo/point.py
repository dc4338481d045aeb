"""The key `max_lag`, and the lags. Lags are counted in readings of the current."""

import math
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from noisychain.basics.array_types import Array, Indices
from noisychain.basics.validation import Frozen, Positive
from noisychain.experiments.equilibrium.point import RingPoint, horizon
from noisychain.experiments.released.rings import meeting_time
from noisychain.theory.fluctuating import has_sound

STEPS_PER_READING = 2
_MOST_READINGS = 2**18  # A draw's series then takes up to 270 MB.
_SEARCHED = 2**14
_WITHOUT_PLATEAU = (16, 4096)
_LAGS_PER_DOUBLING = 32


class GreenKuboKeys(Frozen):
    max_lag: Positive | None = None
    """On a ring, the longest lag of the current's correlation. By default, a pilot chooses it."""


def kept_readings(window: int) -> Indices:
    """The lags that are stored, up to `window`. They thin out, so that stores grow with its logarithm."""
    parts = [np.arange(2 * _LAGS_PER_DOUBLING)]
    while (start := _LAGS_PER_DOUBLING << len(parts)) < window:
        parts.append(np.arange(start, 2 * start, start // _LAGS_PER_DOUBLING))
    readings = np.concatenate(parts)
    return np.append(readings[readings < window], window)


class GreenKuboPoint(GreenKuboKeys, RingPoint):
    @model_validator(mode="after")
    def _check_lag(self) -> Self:
        if self.max_lag and self.max_lag > _MOST_READINGS * self.spacing:
            raise ValueError(f"max_lag must be at most {_MOST_READINGS * self.spacing:g} at dt = {self.dt:g}")
        return self

    @property
    def gives_automatic_step(self) -> bool:
        return not self.dt_is_chosen and self.dt == self.step_for(self.chain)

    @property
    def parameters(self) -> dict[str, Any]:
        return super().parameters | {"estimator": "green_kubo"}

    @property
    def spacing(self) -> float:
        return STEPS_PER_READING * self.dt

    @property
    def expects_plateau(self) -> bool:
        """Whether theory expects one. That guides the search, and never the verdict."""
        chain = self.chain
        return not has_sound(chain) and bool(chain.gamma or not chain.is_harmonic)

    def lags(self, window: int) -> Array:
        return np.round(kept_readings(window) * self.spacing, 12)

    def _window_within(self, time: float, fewest: int, most: int) -> int:
        readings = kept_readings(most)
        return max(fewest, int(readings[readings * self.spacing <= time][-1]))

    @property
    def longest_window(self) -> int:
        """The longest window in which a plateau is sought."""
        if self.max_lag:
            return max(2, math.ceil(self.max_lag / self.spacing * (1 - 1e-9)))
        chain = self.chain
        most = max(_SEARCHED, 2 ** math.ceil(math.log2(64 / chain.gamma / self.spacing)) if chain.gamma else 0)
        return self._window_within(horizon(chain), _WITHOUT_PLATEAU[0], min(most, _MOST_READINGS))

    @property
    def window_without_plateau(self) -> int:
        if self.max_lag:
            return self.longest_window
        return self._window_within(min(meeting_time(self.chain), horizon(self.chain)), *_WITHOUT_PLATEAU)
