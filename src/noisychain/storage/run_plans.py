"""A point's run plan on disk: `plan.json` beside its stores, and a copy in each of their checkpoints."""

import json
from contextlib import suppress
from dataclasses import replace

from noisychain.basics.array_types import Arrays
from noisychain.basics.errors import UserError
from noisychain.basics.naming import digest
from noisychain.basics.versions import FORMAT_VERSION
from noisychain.experiments.interface import Point
from noisychain.experiments.jobs import folder_name
from noisychain.experiments.plans import RunPlan, first_difference
from noisychain.experiments.registry import simulation_of
from noisychain.storage.file_system import names_in, read_file
from noisychain.storage.locks import Lock
from noisychain.storage.patience import patiently
from noisychain.storage.results_folder import Results
from noisychain.storage.store import DamagedStoreError, Snapshot, Store, check_format

FORMAT = "format_version"  # Its name in `plan.json` and in the preparation. A preparation of format 1 lacks it.
_RELEASED = {"is_of_format_1": True}


class OtherPlanError(UserError):
    """A store was made by another plan than its point has."""


def stored_plan(point: Point, results: Results) -> RunPlan | None:
    """The plan in `plan.json`. None if that is missing, damaged, edited, or another point's."""
    path = results.plan(point)
    try:
        content = json.loads(patiently(lambda: read_file(path)))
        check_format(content.pop(FORMAT), path)
        is_whole = content.pop("checksum") == digest([folder_name(point), content])
        return simulation_of(point).plan_type(**content) if is_whole else None
    except FileNotFoundError, ValueError, KeyError, TypeError, AttributeError:
        return None


def write_plan(point: Point, plan: RunPlan, results: Results, lock: Lock) -> None:
    checksum = digest([folder_name(point), plan.as_data()])
    text = json.dumps({FORMAT: FORMAT_VERSION, "checksum": checksum} | plan.as_data(), indent=1)
    patiently(lambda: lock.write(results.plan(point), text + "\n", durable=True))


def implied_plan(point: Point, prepared: Arrays, results: Results) -> RunPlan:
    """The plan of a point without `plan.json`: that of its stores, or of a released preparation, or else a new one."""
    simulation, folder = simulation_of(point), results.plan(point).parent
    for store in (Store(folder / name) for name in names_in(folder) if name.endswith(".zarr")):
        for file in store.checkpoint_files():
            with suppress(DamagedStoreError):
                checkpoint = store.load(file).checkpoint
                if checkpoint.plan:
                    return simulation.plan_type(**checkpoint.plan)
                return simulation.released_plan(point, prepared | checkpoint.state).model_copy(update=_RELEASED)
    if FORMAT in prepared:
        return simulation.plan(point, prepared)
    return simulation.released_plan(point, prepared).model_copy(update=_RELEASED)


def plan_of_store(plan: RunPlan, snapshot: Snapshot) -> RunPlan:
    """The point's plan, as this store follows it. Raises OtherPlanError if another has made its rows.

    Format 1 let each store keep a burn-in of its own, and recorded nothing else but the length of its bins.
    """
    checkpoint = snapshot.checkpoint
    theirs = checkpoint.plan or plan.as_data()
    with suppress(ValueError):  # A field that came after the store takes its default.
        theirs = type(plan)(**theirs).as_data()
    if "lengths" in checkpoint.state:
        theirs["schedule"] |= dict(zip(("bin_steps", "burn_in"), checkpoint.state["lengths"].tolist(), strict=True))
        theirs["is_of_format_1"] = True
    if plan.is_of_format_1:
        plan = plan.model_copy(update={"schedule": replace(plan.schedule, burn_in=theirs["schedule"]["burn_in"])})
    if difference := first_difference(plan.as_data(), theirs):
        raise OtherPlanError(
            f"{snapshot.path} was made by another run plan than the plan.json beside it: its {difference}. So it "
            "cannot be pooled or continued here. Move it elsewhere, and its seed will be computed anew. Or, if it is "
            "plan.json that came from elsewhere, delete that, and it will be restored from the stores"
        )
    return plan
