"""Wait until this host sees what another has just made.

Our own code bears with a name that only seems absent. Snakemake does not: it would redo the job, and then fail to
create records that are already there.
"""

import os
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path

from noisychain.storage.file_system import names_in

_POLL_SECONDS = 5  # A listing can make a name show for a few seconds, and no longer.
_POLLS = 14


def late_names(paths: Collection[Path]) -> list[Path]:
    """Those of these paths, or of their folders, that this host takes for absent although the server has them."""
    parents = {path.parent for path in paths}
    for folder in sorted({folder for parent in parents for folder in (parent, *parent.parents)}):
        with suppress(OSError):
            if folder.is_dir():
                folder.mkdir()  # It fails, but undoes what a listing has made this host see for a moment.
    absent: dict[Path, set[str]] = {}
    for path in paths:
        if not os.path.lexists(path):
            while not os.path.lexists(path.parent) and path.parent != path:
                path = path.parent
            absent.setdefault(path.parent, set()).add(path.name)
    late = []
    for folder, names in absent.items():
        with suppress(OSError):
            late += [folder / name for name in names_in(folder) if name in names]
    return late


def wait_until_seen(late: list[Path], say: Callable[[str], None]) -> None:
    if not late:
        return
    say(f"Another host has just made {late[0]}. Waiting, for up to a minute, until this one sees it.")
    for _ in range(_POLLS):
        time.sleep(_POLL_SECONDS)
        if all(map(os.path.lexists, late)):
            return
