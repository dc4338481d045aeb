"""Which of the stores and solutions that no config uses may be removed."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from noisychain.housekeeping.inventory import PointFolder


@dataclass(frozen=True)
class Unused:
    folder: PointFolder
    seeds: list[int]
    files: list[Path]
    why_kept: str = ""


def _has_link(folder: Path) -> bool:
    return folder.is_symlink() or any(each.is_symlink() for each in folder.rglob("*"))


def _reached_by_links(folders: Sequence[PointFolder]) -> set[Path]:
    """All that a point's folder, or an entry of it, leads to or into."""
    entries = [entry for folder in folders for entry in (folder.path, *folder.path.iterdir())]
    targets = [entry.resolve() for entry in entries if entry.is_symlink()]
    return {path for target in targets for path in (target, *target.parents)}


def unused(folders: Sequence[PointFolder]) -> list[Unused]:
    linked = _reached_by_links(folders)
    found = []
    for folder in folders:
        if folder.use.names:
            # They are good samples of a point that is still wanted, and may have come from another machine.
            if spare := set(folder.seeds) - folder.use.seeds:
                files = set(folder.files(spare)) - set(folder.files(set()))
                found.append(Unused(folder, sorted(spare), sorted(files), "more seeds of a point in use"))
        elif folder.path.resolve() in linked or _has_link(folder.path):
            found.append(Unused(folder, folder.seeds, folder.files(), "linked"))
        elif folder.is_from_a_newer_version:
            found.append(Unused(folder, folder.seeds, folder.files(), "from a newer noisychain"))
        elif folder.files() or folder.locks:
            found.append(Unused(folder, folder.seeds, folder.files()))
    return found
