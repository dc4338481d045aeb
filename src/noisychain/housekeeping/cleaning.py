"""Remove the stores that no config uses. They cost CPU time, so whatever is in doubt stays."""

import os
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

from noisychain.basics.errors import UserError
from noisychain.config.plan import Plan
from noisychain.experiments.interface import PREPARATION
from noisychain.experiments.registry import ARRAYS
from noisychain.housekeeping.inventory import point_folders, refuse_if_busy
from noisychain.housekeeping.listing import size_text, unused_table
from noisychain.housekeeping.unused import Unused, unused
from noisychain.storage.file_system import names_in
from noisychain.storage.holding import hold
from noisychain.storage.locks import Lock
from noisychain.storage.results_folder import Results

_LOST = "The work in them is lost for good: only computing it again brings it back."


def _others_that_share(named: Sequence[Results]) -> list[Results]:
    """The results folders that we can find with the same `runs`: those that left a note, its owner, and neighbours."""
    runs = named[0].runs.resolve()
    roots = {root for each in named for root in (*each.noted_users(), *each.root.resolve().parent.glob("*"))}
    roots |= {runs.parent} if Results(runs.parent).lock.parent.is_dir() else set()
    roots = {Path(os.path.realpath(root)) for root in roots} - {each.root.resolve() for each in named}
    return [Results(root) for root in sorted(roots) if Path(os.path.realpath(Results(root).runs)) == runs]


def _why_it_may_be_shared(named: Sequence[Results], others: Sequence[Results]) -> str | None:
    runs = named[0].runs
    if others:
        return f"{runs} is shared with {', '.join(str(each.root) for each in others)}"
    if runs.resolve() not in [each.root.resolve() / runs.name for each in named]:
        return f"{runs} is a link to {runs.resolve()}, which other results folders may share"
    return None


def _datasets_of_other_configs(plans: Sequence[Plan], named: Sequence[Results]) -> list[str]:
    present = {path.stem for each in named for path in each.dataset("any").parent.glob("*.zarr")}
    return sorted(present - {name for plan in plans for name in plan.products})


def _remove(doomed: Unused, lock: Lock) -> None:
    """File by file, so that what is not ours stays, with the folders around it."""
    folder = doomed.folder
    # If this is cut short, no marker may vouch for a broken store, and no store may be left without its plan.
    in_order = sorted(
        doomed.files, key=lambda file: (".done" not in file.name, file.name.startswith((PREPARATION, "plan")))
    )
    for file in (*in_order, *folder.locks):
        lock.remove(file)
    stores = [folder.store(seed) for seed in folder.seeds]
    arrays = [store / name for store in stores for name in names_in(store) if name in ARRAYS]
    for emptied in (*arrays, *stores, folder.path):
        with suppress(OSError):
            emptied.rmdir()


def clean(configs: Sequence[tuple[Plan, Results]], *, yes: bool, shared: bool) -> None:
    """Without `yes`, only say what would go. `shared` vouches that `configs` are all that use a shared `runs`."""
    plans = [plan for plan, _ in configs]
    named = list({results.root.resolve(): results for _, results in configs}.values())
    results = named[0]
    for other in named:
        if other.runs.resolve() != results.runs.resolve():
            raise UserError(f"{results.root} and {other.root} do not share their stores; clean each by itself")
    if not results.runs.is_dir():
        print(f"There is no folder {results.runs}, so there is nothing to remove.")
        return
    others = _others_that_share(named)
    doubt = None if shared else _why_it_may_be_shared(named, others)
    advice = f"{doubt}. Name every config that uses it with --configfile, and add --shared"
    if yes and doubt:
        raise UserError(f"nothing was removed: {advice}")

    with ExitStack() as held:
        locks = [hold(each, held) for each in [*named, *others] if yes]
        folders = point_folders(plans, results)
        found = unused(folders)
        doomed = [each for each in found if not each.why_kept]
        if found:
            print(unused_table(found, folders, results).markdown())
        if not doomed:
            print("There is nothing to remove.")
            return
        if names := _datasets_of_other_configs(plans, named):
            print(
                f"warning: there are also datasets of {', '.join(names)}. If another config makes them, "
                "its stores count as unused until you name it with a further --configfile."
            )
        size = size_text(file for each in doomed for file in each.files)
        count = sum(len(each.seeds) for each in doomed)
        amount = f"{count} store{'' if count == 1 else 's'} and the solutions listed, {size} in all"
        if not yes:
            print(f"Nothing was removed. With --yes, this removes {amount}. {_LOST}")
            if doubt:
                print(f"{advice}.")
            return
        for point in doomed:  # Refuse before anything has gone.
            refuse_if_busy(point.folder)
        for point in doomed:
            _remove(point, locks[0])
            if point.folder.path.exists():
                print(f"{point.folder.path} stays, for the files in it that are not noisychain's.")
        print(f"Removed {amount}. {_LOST}")
