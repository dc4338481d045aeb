"""A point's run plan on disk: `plan.json` beside its stores, and a copy in each of their checkpoints."""

import json
from contextlib import suppress

from noisychain.basics.array_types import Arrays
from noisychain.basics.errors import UserError
from noisychain.basics.naming import digest
from noisychain.basics.versions import FORMAT_VERSION
from noisychain.experiments.interface import Point
from noisychain.experiments.plans import RunPlan, first_difference
from noisychain.experiments.registry import simulation_of
from noisychain.storage.file_system import names_in, read_file
from noisychain.storage.locks import Lock
from noisychain.storage.patience import patiently
from noisychain.storage.results_folder import Results
from noisychain.storage.store import Checkpoint, DamagedStoreError, Snapshot, Store, check_format

FORMAT = "format_version"  # Its name in `plan.json` and in the preparation. A preparation of format 1 lacks it.


class OtherPlanError(UserError):
    """A store was made by another plan than its point has."""


def stored_plan(point: Point, results: Results) -> RunPlan | None:
    """The plan in `plan.json`. None if that is missing, damaged or edited."""
    path = results.plan(point)
    try:
        content = json.loads(patiently(lambda: read_file(path)))
        check_format(content.pop(FORMAT), path)
        is_whole = content.pop("checksum") == digest(content)
        return simulation_of(point).plan_type(**content) if is_whole else None
    except (FileNotFoundError, ValueError, KeyError, TypeError, AttributeError):
        return None


def write_plan(point: Point, plan: RunPlan, results: Results, lock: Lock) -> None:
    text = json.dumps({FORMAT: FORMAT_VERSION, "checksum": digest(plan.as_data())} | plan.as_data(), indent=1)
    patiently(lambda: lock.write(results.plan(point), text + "\n", durable=True))


def _plan_of_checkpoint(point: Point, prepared: Arrays, checkpoint: Checkpoint) -> RunPlan:
    simulation = simulation_of(point)
    if checkpoint.plan is None:
        return simulation.released_plan(point, prepared | checkpoint.state)
    return simulation.plan_type(**checkpoint.plan)


def implied_plan(point: Point, prepared: Arrays, results: Results) -> RunPlan:
    """The plan of a point without `plan.json`: that of its stores, or of a released preparation, or else a new one."""
    folder = results.plan(point).parent
    for store in (Store(folder / name) for name in names_in(folder) if name.endswith(".zarr")):
        for file in store.checkpoint_files():
            with suppress(DamagedStoreError):
                return _plan_of_checkpoint(point, prepared, store.load(file).checkpoint)
    simulation = simulation_of(point)
    return simulation.plan(point, prepared) if FORMAT in prepared else simulation.released_plan(point, prepared)


def check_plan(point: Point, plan: RunPlan, prepared: Arrays, snapshot: Snapshot) -> None:
    """Raise OtherPlanError unless this plan has made the snapshot's rows."""
    if snapshot.checkpoint.number:
        its_plan = _plan_of_checkpoint(point, prepared, snapshot.checkpoint)
        if difference := first_difference(plan.as_data(), its_plan.as_data()):
            raise OtherPlanError(
                f"{snapshot.path} was made by another run plan than the plan.json beside it: its {difference}. So it "
                "cannot be pooled or continued here. Move it elsewhere, and its seed will be computed anew"
            )
