"""What `runs` holds, and which of it a config uses. Only names that we give count as ours."""

import json
import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from noisychain.basics.errors import UserError
from noisychain.basics.versions import FORMAT_VERSION, KERNEL_VERSION
from noisychain.config.plan import Plan
from noisychain.experiments.interface import PREPARATION, REFERENCES
from noisychain.experiments.jobs import FORMULA, folder_name
from noisychain.experiments.registry import ARRAYS, CALCULATIONS
from noisychain.model.bonds import BONDS
from noisychain.model.noises import NOISES
from noisychain.storage.file_system import files_under, names_in
from noisychain.storage.locks import LockHeldError, locked
from noisychain.storage.results_folder import Results
from noisychain.storage.store import Store
from noisychain.storage.whole_files import DRAFT_PATTERN

_NUMBER = r"[-+.e\d]+"
_PREFIXES = [*NOISES, *(each.name for each in CALCULATIONS.values())]
_OUR_FOLDER = re.compile(
    rf"({'|'.join(_PREFIXES)})(_({'|'.join([*BONDS, FORMULA])}))?"
    rf"_N[\dx]+_nusq{_NUMBER}_gamma{_NUMBER}_T{_NUMBER}_[0-9a-f]{{12}}"
)
_IN_A_STORE = rf"\.z(attrs|group|metadata)|checkpoint-\d+\.npz|({'|'.join(ARRAYS)})/(\.z(array|attrs)|\d+(\.0)*)"
_OUR_FILE = re.compile(
    rf"(seed(?P<seed>\d+)\.(done\d+|reduced\d+\.npz|zarr/({_IN_A_STORE}))|({PREPARATION}|{REFERENCES}|pilot-\d+)\.npz"
    rf"|(plan|amendments\d+)\.json)"
    rf"({DRAFT_PATTERN})?"
)
_OUR_LOCK = re.compile(rf"(?P<lock>(seed\d+|{PREPARATION}|{REFERENCES})\.lock)(\.lease({DRAFT_PATTERN})?)?")


@dataclass
class Use:
    """What the configs ask of one point."""

    names: list[str] = field(default_factory=list)
    seeds: set[int] = field(default_factory=set)
    point: Any = None


@dataclass
class PointFolder:
    path: Path
    use: Use

    @cached_property
    def _files(self) -> dict[Path, int | None]:
        """Each file of ours, with its seed, or None if it serves all seeds."""
        matches = filter(None, map(_OUR_FILE.fullmatch, files_under(self.path)))
        return {self.path / each[0]: int(each["seed"]) if each["seed"] else None for each in matches}

    def files(self, seeds: set[int] | None = None) -> list[Path]:
        """Those of these seeds, or of all, and those that the seeds share."""
        return [file for file, seed in self._files.items() if seeds is None or seed is None or seed in seeds]

    @cached_property
    def seeds(self) -> list[int]:
        """Those that have a store."""
        found = (re.fullmatch(r"seed(\d+)\.zarr", each.name) for each in self.path.iterdir())
        return sorted(int(each[1]) for each in found if each)

    def store(self, seed: int) -> Path:
        return self.path / f"seed{seed}.zarr"

    @property
    def locks(self) -> dict[Path, Path]:
        """What locks have left here, each with its lock. A task holds one for as long as it writes here."""
        matches = filter(None, map(_OUR_LOCK.fullmatch, names_in(self.path)))
        return {self.path / each[0]: self.path / each["lock"] for each in matches}

    @cached_property
    def attributes(self) -> list[dict[str, Any]]:
        """Of each store that is whole enough to have them."""
        found = []
        for seed in self.seeds:
            with suppress(FileNotFoundError, NotADirectoryError, json.JSONDecodeError, UnicodeDecodeError):
                found.append(Store(self.store(seed)).attributes())
        return found

    @property
    def is_from_a_newer_version(self) -> bool:
        return any(
            each.get("format_version", 0) > FORMAT_VERSION or each.get("kernel_version", 0) > KERNEL_VERSION
            for each in self.attributes
        )


def point_folders(plans: Sequence[Plan], results: Results) -> list[PointFolder]:
    """Each with its use. A study also uses the exact solutions of chains that it never simulates."""
    uses: defaultdict[str, Use] = defaultdict(Use)  # By the name of the point's folder.
    for plan in plans:
        for name, product in plan.products.items():
            for point in product.solved_points:
                use = uses[folder_name(point)]
                use.point = point
                use.names += [] if name in use.names else [name]
            for row in product.rows:
                uses[folder_name(row.point)].seeds.update(row.seeds)
    paths = sorted(results.runs.glob("*"))
    return [PointFolder(path, uses[path.name]) for path in paths if _OUR_FOLDER.fullmatch(path.name) and path.is_dir()]


def refuse_if_busy(folder: PointFolder) -> None:
    """A task may belong to another results folder that shares `runs`."""
    try:
        for lock in {lock for path, lock in folder.locks.items() if path.suffix == ".lease"}:
            with locked(lock, say=print):
                pass
    except LockHeldError as error:
        raise UserError(f"a job of some run is writing to {folder.path}: {error}") from None
