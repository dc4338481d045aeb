"""What every resumable simulation offers to whoever drives it."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from noisychain.basics.array_types import REPLICAS, Arrays
from noisychain.basics.naming import digest
from noisychain.basics.validation import Frozen
from noisychain.experiments.blocks import Schedule
from noisychain.experiments.declarations import StoredArray
from noisychain.experiments.plans import Length

SLICE = 2**24  # Vector site-steps in one call of `advance`: some tens of milliseconds.
TIMES_READ = "times_read"  # In the state of a run that is read at given times: those that it has rows for.


class Run(ABC):
    """A simulation that appends rows to named arrays, block by block.

    The rows depend neither on where the run was checkpointed nor on how many blocks were asked for.
    """

    def __init__(self, arrays: Mapping[str, StoredArray]) -> None:
        self._arrays = arrays
        self._rows: defaultdict[str, list[NDArray[Any]]] = defaultdict(list)
        self.pending_bytes = 0
        self.length = Length(0)
        """How long it is to be. Whoever drives the run sets that before the first slice."""

    @property
    def is_finished(self) -> bool:
        return self.blocks >= self.length.blocks

    @abstractmethod
    def advance(self) -> None:
        """Do a slice of work, stopping at the end of a block at the latest."""

    @abstractmethod
    def state(self) -> Arrays:
        """The live arrays that a checkpoint must hold."""

    @property
    @abstractmethod
    def blocks(self) -> int:
        """Blocks completed."""

    @property
    @abstractmethod
    def site_steps(self) -> int:
        """Work done, over all replicas."""

    def restore(self, saved: Arrays) -> None:
        for name, array in self.state().items():
            array[...] = saved[name]

    def _emit(self, name: str, rows: NDArray[Any]) -> None:
        if rows.size:
            rows = rows.astype(self._arrays[name].dtype)
            self._rows[name].append(rows)
            self.pending_bytes += rows.nbytes

    def drain(self) -> Arrays:
        """The rows made since the last call."""
        rows = {name: np.concatenate(parts) for name, parts in self._rows.items()}
        self._rows.clear()
        self.pending_bytes = 0
        return rows


class PilotRun(Run):
    """A run that comes before a point's jobs. It makes no rows, and is done after its one block."""

    @abstractmethod
    def findings(self) -> Arrays:
        """What it has found, as the preparation keeps it."""


class ScheduledRun(Run):
    """A run whose progress is its count of steps."""

    def __init__(self, arrays: Mapping[str, StoredArray], schedule: Schedule) -> None:
        super().__init__(arrays)
        self._schedule = schedule

    @property
    def _steps(self) -> int:
        return int(self.state()["counters"][0])  # Every kernel counts its steps there.

    @property
    def blocks(self) -> int:
        return self._schedule.blocks_after(self._steps)

    @property
    def site_steps(self) -> int:
        return self._steps * self._schedule.sites * REPLICAS


def random_stream(point: Frozen, seed: int) -> np.random.SeedSequence:
    """Entropy that depends on what is simulated and on the seed, and on nothing else."""
    return np.random.SeedSequence(int(digest([point.model_dump(mode="json"), seed]), 16))
