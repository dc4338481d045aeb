"""A job's zarr store: arrays that grow by rows, and checkpoints that vouch for them.

A commit writes the rows first and the checkpoint last. The checkpoint holds the number of rows and a
CRC-32 of each chunk's committed rows, and nothing counts as data unless it matches. It also holds the run plan.
"""

import json
import math
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numcodecs import Zstd
from numpy.typing import NDArray

from noisychain.basics.array_types import Arrays
from noisychain.basics.errors import UserError
from noisychain.basics.naming import digest
from noisychain.basics.versions import FORMAT_VERSION
from noisychain.experiments.plans import Length
from noisychain.experiments.registry import ARRAYS
from noisychain.experiments.runs import TIMES_READ
from noisychain.storage.file_system import files_under, names_in, read_file
from noisychain.storage.whole_files import load_arrays

CHUNK_BYTES = 2**21
MAX_CHUNK_BLOCKS = 64
KEPT_CHECKPOINTS = 2
_REWRITTEN_BY_EVERY_VISIT = (".zattrs", ".zgroup", ".zmetadata", ".partial")
COMPRESSOR = Zstd(level=1)  # Unlike Blosc, it is safe on a truncated chunk.


class DamagedStoreError(UserError):
    pass


class NoCheckpointError(DamagedStoreError, FileNotFoundError):
    pass


def check_format(version: int, path: Path) -> None:
    if version > FORMAT_VERSION:
        raise UserError(f"{path} has format {version}, and this noisychain reads up to {FORMAT_VERSION}; upgrade it")


def chunk_rows(name: str, row_bytes: int) -> int:
    """Few, large chunks: file systems ration inodes."""
    rows = max(1, CHUNK_BYTES // row_bytes)
    return min(rows, MAX_CHUNK_BLOCKS) if ARRAYS[name].dims[0].endswith("block") else rows


def chunk_file(array: Path, index: int, dims: int) -> Path:
    return array / (str(index) + ".0" * (dims - 1))


@contextmanager
def _as_damage(path: Path) -> Iterator[None]:
    """Other I/O errors may pass, and must not cost a store its data."""
    try:
        yield
    except FileNotFoundError:
        raise DamagedStoreError(f"{path} is missing") from None
    except (ValueError, TypeError, KeyError, RuntimeError) as error:
        raise DamagedStoreError(f"{path} is truncated or corrupt ({error})") from None


@dataclass
class Checkpoint:
    number: int = 0
    blocks: int = 0
    site_steps: int = 0
    rows: dict[str, int] = field(default_factory=dict)
    checksums: dict[str, list[int]] = field(default_factory=dict)
    plan: dict[str, Any] | None = None
    """The run plan that made the rows, as plain data. Format 1 has none."""
    state: Arrays = field(default_factory=dict)

    @property
    def length(self) -> Length:
        if TIMES_READ in self.state:
            return Length(self.blocks, times=tuple(self.state[TIMES_READ].tolist()))
        by_axis = {ARRAYS[name].dims[0]: count for name, count in self.rows.items()}
        return Length(by_axis.get("block", 0), by_axis.get("fine_block", 0))


class Snapshot:
    """The rows that one checkpoint vouches for."""

    def __init__(self, path: Path, checkpoint: Checkpoint) -> None:
        self.path = path
        self.checkpoint = checkpoint
        self.layouts: dict[str, tuple[tuple[int, ...], np.dtype[Any]]] = {}

    def layout(self, name: str) -> tuple[tuple[int, ...], np.dtype[Any]]:
        """The shape of an array's chunks, and its type."""
        if name not in self.layouts:
            with _as_damage(self.path / name):
                metadata = json.loads(read_file(self.path / name / ".zarray"))
                self.layouts[name] = tuple(metadata["chunks"]), np.dtype(metadata["dtype"])
        return self.layouts[name]

    def chunk(self, name: str, index: int) -> NDArray[Any]:
        """The committed rows of a chunk. Decoding it here takes a tenth of the time that zarr's event loop does."""
        shape, dtype = self.layout(name)
        file = chunk_file(self.path / name, index, len(shape))
        with _as_damage(file):
            whole = COMPRESSOR.decode(read_file(file), np.empty(shape, dtype))
        piece: NDArray[Any] = whole[: self.checkpoint.rows[name] - index * shape[0]]
        if zlib.crc32(piece.data) != self.checkpoint.checksums[name][index]:
            raise DamagedStoreError(f"{file} fails its checksum")
        return piece

    def count(self, name: str) -> int:
        return self.checkpoint.rows.get(name, 0)

    def read(self, name: str, count: int) -> Iterator[NDArray[Any]]:
        if count > self.count(name):
            raise DamagedStoreError(f"{self.path / name} is shorter than it was")
        (length, *_), _ = self.layout(name)
        for index in range(math.ceil(count / length)):
            yield self.chunk(name, index)[: count - index * length]

    def verify(self) -> None:
        for name, rows in self.checkpoint.rows.items():
            for _ in self.read(name, rows):
                pass


class Store:
    """Reads a store. `StoreWriter` writes it."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def checkpoint_files(self) -> list[Path]:
        """The newest first."""
        return [self.path / name for name in names_in(self.path)[::-1] if re.fullmatch(r"checkpoint-\d+\.npz", name)]

    def load(self, file: Path) -> Snapshot:
        state = load_arrays(file)
        if state is None or "header" not in state:
            raise DamagedStoreError(f"{file} is truncated or corrupt")
        header = json.loads(state.pop("header").tobytes())
        check_format(header.pop("format_version"), self.path)
        return Snapshot(self.path, Checkpoint(**header, state=state))

    def newest(self) -> Snapshot:
        """The last commit. Its rows are checked as they are read."""
        files = self.checkpoint_files()
        if not files and self._last_finished_commit():
            raise DamagedStoreError(f"the checkpoints of {self.path} are missing")
        if not files:
            raise NoCheckpointError(f"{self.path} has no checkpoint yet; a job saves one every checkpoint_seconds")
        return self.load(files[0])

    def last_sound(self) -> tuple[Snapshot, list[str]]:
        """The newest commit whose rows are all intact, or an empty one, and what is wrong with those after it."""
        problems = []
        files = self.checkpoint_files()
        sound = Snapshot(self.path, Checkpoint())
        for file in files:
            try:
                (snapshot := self.load(file)).verify()
            except DamagedStoreError as error:
                problems.append(str(error))
            else:
                sound = snapshot
                break
        if not problems and self._last_finished_commit() > sound.checkpoint.number:
            problems.append(f"the last checkpoint of {self.path} is missing")
        return sound, list(dict.fromkeys(problems))

    def attributes(self) -> dict[str, Any]:
        return dict(json.loads(read_file(self.path / ".zattrs")))

    def _last_finished_commit(self) -> int:
        try:
            return int(self.attributes()["checkpoint"])
        except FileNotFoundError, NotADirectoryError, ValueError, KeyError:
            return 0

    def file_sizes(self) -> dict[str, int]:
        return {name: file.stat().st_size for name, file in files_under(self.path).items()}

    def _describe_data(self, describe: Callable[[Path], object]) -> str:
        entries = {}
        for name in files_under(self.path):
            if not name.endswith(_REWRITTEN_BY_EVERY_VISIT):
                with suppress(FileNotFoundError):  # A longer job may be at work on it.
                    entries[name] = describe(self.path / name)
        return digest(entries)

    def hash_of_dates(self) -> str:
        """Quick, and changes whenever something writes to the rows or the checkpoints."""
        return self._describe_data(lambda file: file.stat().st_mtime_ns)

    def hash_of_content(self) -> str:
        return self._describe_data(lambda file: zlib.crc32(file.read_bytes()))
