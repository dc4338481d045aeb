"""Running on through the readings after which a trajectory's velocities are drawn anew."""

from abc import ABC, abstractmethod

import numpy as np


class RedrawnTrajectory(ABC):
    _redraws: dict[int, np.random.SeedSequence]  # By reading.

    @property
    @abstractmethod
    def readings(self) -> int: ...

    @abstractmethod
    def _measure(self, readings: int) -> None: ...

    @abstractmethod
    def _redraw(self, entropy: np.random.SeedSequence) -> None: ...

    def run(self, readings: int) -> None:
        """Raises BlowUpError, before anything that is not finite can be handed on."""
        end = self.readings + readings
        for reading, entropy in self._redraws.items():
            if self.readings < reading <= end:
                self._measure(reading - self.readings)
                self._redraw(entropy)
        self._measure(end - self.readings)
