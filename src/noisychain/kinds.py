"""What the workflow does with each kind of subject. A new kind is a class here, and a line in `_KINDS`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from noisychain.basics.array_types import Arrays, Record
from noisychain.config.jobs import Row, Subject, general_solver_seconds, solver_seconds
from noisychain.exact.general.references import general_groundwork, general_references
from noisychain.exact.groundwork import groundwork
from noisychain.exact.long_chains import long_chain_values
from noisychain.exact.references import references
from noisychain.lattice import cell_centres
from noisychain.runs.base import PilotRun, Run
from noisychain.stats import ensembles, observables, summary
from noisychain.stats.general import observables as general_observables
from noisychain.stats.general import summary as general_summary
from noisychain.stats.rows import Rows
from noisychain.subjects import schedule
from noisychain.subjects.ensemble import Ensemble
from noisychain.subjects.general_point import GeneralPoint
from noisychain.subjects.long_chain import LongChain
from noisychain.subjects.point import Point

GROUNDWORK = "groundwork"  # The solution that jobs need before they start.
REFERENCES = "references"  # The solution that only datasets need.
PER_SEED = ("s_N", "s_N_direct", "energy_mean", "current", "temperature")


class Solved:
    """A subject that may have no jobs at all."""

    solvers: Mapping[str, Callable[[Any], Arrays]] = {}
    """What is solved once for all seeds, under the names GROUNDWORK and REFERENCES."""

    def solver_seconds(self, subject: Any) -> float:
        return 0.0


class Kind(Solved, ABC):
    @abstractmethod
    def new_run(self, subject: Any, seed: int, groundwork: Arrays) -> Run:
        """Import the run in here, so that a process which only finds finished stores never loads numba."""

    def new_pilot(self, subject: Any, groundwork: Arrays) -> PilotRun | None:
        """A run whose findings complete the groundwork, if this kind needs one."""
        return None

    def store_attributes(self, subject: Any) -> dict[str, Any]:
        return {}

    @abstractmethod
    def per_replica(self, subject: Any, rows: Rows, blocks: int) -> Arrays:
        """Reduce one job's store. This runs on a worker."""

    @abstractmethod
    def pool(self, row: Row, jobs: Sequence[Arrays], solved: Arrays) -> Record:
        """Pool the reductions of a row's jobs. This runs in Snakemake's one process, so keep it light."""

    def per_seed(self, job: Arrays) -> Record:
        return {}

    def axes(self, subject: Any) -> dict[str, Any]:
        """Coordinates that the datasets of this kind add."""
        return {}


class _Stationary(Kind):
    def new_run(self, subject: Point | GeneralPoint, seed: int, groundwork: Arrays) -> Run:
        from noisychain.runs.choice import run_for

        return run_for(subject, seed, groundwork)

    def per_seed(self, job: Arrays) -> Record:
        return summary.estimates({name: job[name] for name in PER_SEED if name in job}, "_per_seed")


class _PointKind(_Stationary):
    solvers = {GROUNDWORK: groundwork, REFERENCES: references}

    def solver_seconds(self, subject: Point) -> float:
        return solver_seconds(subject.chain)

    def store_attributes(self, subject: Point) -> dict[str, Any]:
        plan = schedule.schedule(subject)
        return {"burn_in": plan.burn_in * subject.dt, "sample_interval": plan.entry * subject.dt}

    def per_replica(self, subject: Point, rows: Rows, blocks: int) -> Arrays:
        return observables.per_replica(subject, rows, blocks)

    def pool(self, row: Row, jobs: Sequence[Arrays], solved: Arrays) -> Record:
        assert isinstance(row.subject, Point)
        return summary.summarise(row.subject, row.blocks, jobs, solved, row.target_error)


class _GeneralKind(_Stationary):
    solvers = {GROUNDWORK: general_groundwork, REFERENCES: general_references}

    def solver_seconds(self, subject: GeneralPoint) -> float:
        return general_solver_seconds(subject)

    def new_pilot(self, subject: GeneralPoint, groundwork: Arrays) -> PilotRun:
        from noisychain.runs.pilot import Pilot

        return Pilot(subject, groundwork)

    def per_replica(self, subject: GeneralPoint, rows: Rows, blocks: int) -> Arrays:
        return general_observables.per_replica(subject, rows, blocks)

    def pool(self, row: Row, jobs: Sequence[Arrays], solved: Arrays) -> Record:
        assert isinstance(row.subject, GeneralPoint)
        return general_summary.summarise(row.subject, row.blocks, jobs, solved, row.target_error)


class _EnsembleKind(Kind):
    def new_run(self, subject: Ensemble, seed: int, groundwork: Arrays) -> Run:
        from noisychain.runs.ensemble import EnsembleRun

        return EnsembleRun(subject, seed)

    def per_replica(self, subject: Ensemble, rows: Rows, blocks: int) -> Arrays:
        return ensembles.per_replica(rows, blocks)

    def pool(self, row: Row, jobs: Sequence[Arrays], solved: Arrays) -> Record:
        assert isinstance(row.subject, Ensemble)
        return ensembles.summarise(row.subject, row.blocks, jobs)

    def axes(self, subject: Ensemble) -> dict[str, Any]:
        return {"t": subject.times, "x": cell_centres(subject.cells)}


class _LongChainKind(Solved):
    solvers = {REFERENCES: long_chain_values}

    def solver_seconds(self, subject: LongChain) -> float:
        return solver_seconds(subject.chain)


_KINDS: dict[type, Any] = {
    Point: _PointKind(),
    GeneralPoint: _GeneralKind(),
    Ensemble: _EnsembleKind(),
    LongChain: _LongChainKind(),
}


def subject_kind(subject: Subject) -> Kind:
    kind: Kind = _KINDS[type(subject)]
    return kind
