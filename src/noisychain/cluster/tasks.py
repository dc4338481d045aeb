"""What a Dask task is, and the two that solve and simulate."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from noisychain.basics.errors import StoppedError
from noisychain.experiments.interface import PREPARATION, Point
from noisychain.experiments.jobs import Job, folder_name
from noisychain.experiments.registry import experiment_of
from noisychain.storage.caches import solution
from noisychain.storage.patience import patiently
from noisychain.storage.results_folder import Results
from noisychain.storage.resume import Execution, Listener
from noisychain.storage.store import Store

AHEAD_OF_ALL_SECONDS = 1e12


class Task(ABC):
    @property
    @abstractmethod
    def name(self) -> str: ...

    @property
    def log_name(self) -> str:
        return self.name

    @property
    @abstractmethod
    def label(self) -> str:
        """What the dashboard groups it by."""

    @property
    @abstractmethod
    def priority(self) -> float: ...

    def checkpoints(self, results: Results) -> list[Path]:
        """These change whenever the task has saved some work."""
        return []

    @abstractmethod
    def perform(self, results: Results, listener: Listener) -> dict[str, Any]:
        """Raises StoppedError if the listener stops it first."""


@dataclass(frozen=True)
class Solve(Task):
    """A point's preparation with its plan, or its references."""

    point: Point
    solution: str
    checkpoint_seconds: float
    send_back: bool = False

    @property
    def name(self) -> str:
        return f"{folder_name(self.point)}/{self.solution}"

    @property
    def label(self) -> str:
        return self.solution

    @property
    def seconds(self) -> float:
        return experiment_of(self.point).solver_seconds(self.point)

    @property
    def priority(self) -> float:
        return self.seconds + AHEAD_OF_ALL_SECONDS if self.solution == PREPARATION else self.seconds

    def checkpoints(self, results: Results) -> list[Path]:
        return results.pilot_checkpoints(self.point) if self.solution == PREPARATION else []

    def perform(self, results: Results, listener: Listener) -> dict[str, Any]:
        results.write_log(self.log_name, "new attempt: solving")
        solved, plan = patiently(
            lambda: solution(
                self.point,
                self.solution,
                results,
                listener.wants_more,
                self.checkpoint_seconds,
                listener.notice,
                listener.run_token,
            )
        )
        return {"arrays": solved, "plan": plan} if self.send_back else {}


@dataclass(frozen=True)
class Simulate(Task):
    """Bring a job's store to its length, and reduce it for each of its requests."""

    job: Job
    checkpoint_seconds: float
    latency_seconds: float
    send_back: Job | None = None
    """The part of the job whose reduction is wanted in the answer."""

    @property
    def name(self) -> str:
        return self.job.name

    @property
    def log_name(self) -> str:
        return self.job.log_name

    @property
    def label(self) -> str:
        return f"{self.job.point.chain.model}_N{self.job.point.chain.N}"

    @property
    def priority(self) -> float:
        return self.job.seconds()

    def checkpoints(self, results: Results) -> list[Path]:
        return Store(results.store(self.job)).checkpoint_files()

    def perform(self, results: Results, listener: Listener) -> dict[str, Any]:
        execution = Execution(self.job, results, self.checkpoint_seconds, listener, self.latency_seconds)
        sizes = execution.run()
        if sizes is None:
            raise StoppedError
        if self.send_back is None:
            return {"sizes": sizes}
        return {"sizes": sizes, "arrays": execution.reductions[self.send_back]}
