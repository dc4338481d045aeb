"""A job's zarr store: arrays that grow by rows, and checkpoints that vouch for them.

A commit writes the rows first and the checkpoint last. The checkpoint holds the number of rows and a
CRC-32 of each chunk's committed rows, and nothing counts as data unless it matches.
"""

import json
import math
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numcodecs import Zstd
from numpy.typing import NDArray
from zarr.storage import LocalStore

from noisychain.basics.array_types import Arrays
from noisychain.basics.errors import UserError
from noisychain.basics.naming import digest
from noisychain.basics.versions import FORMAT_VERSION
from noisychain.experiments.registry import ARRAYS
from noisychain.storage.whole_files import files_under, flush_to_disk, load_arrays, remove, save_arrays, write_whole
from noisychain.storage.zarr_settings import our_zarr_settings

CHUNK_BYTES = 2**21
MAX_CHUNK_BLOCKS = 64
KEPT_CHECKPOINTS = 2
_REWRITTEN_BY_EVERY_VISIT = (".zattrs", ".zgroup", ".zmetadata", ".partial")
_COMPRESSOR = Zstd(level=1)  # Unlike Blosc, it is safe on a truncated chunk.


class DamagedStoreError(UserError):
    pass


class NoCheckpointError(DamagedStoreError, FileNotFoundError):
    pass


class _ArrayFolder(LocalStore):
    """zarr's own store replaces a chunk before the new one is on the disk.

    The last chunk holds rows of both checkpoints, so a crash at that moment would spoil them both.
    """

    def __init__(self, root: Path, *, durable: bool) -> None:
        super().__init__(root)
        self._durable = durable

    def set_sync(self, key: str, value: Any) -> None:
        write_whole(self.root / key, value.to_bytes(), durable=self._durable)

    async def set(self, key: str, value: Any) -> None:
        self.set_sync(key, value)


def check_format(version: int, path: Path) -> None:
    if version > FORMAT_VERSION:
        raise UserError(f"{path} has format {version}, and this noisychain reads up to {FORMAT_VERSION}; upgrade it")


def chunk_rows(name: str, row_bytes: int) -> int:
    """Few, large chunks: file systems ration inodes."""
    rows = max(1, CHUNK_BYTES // row_bytes)
    return min(rows, MAX_CHUNK_BLOCKS) if ARRAYS[name].dims[0].endswith("block") else rows


def _chunk_file(array: Path, index: int, dims: int) -> Path:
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
    state: Arrays = field(default_factory=dict)


class Snapshot:
    """The rows that one checkpoint vouches for."""

    def __init__(self, path: Path, checkpoint: Checkpoint) -> None:
        self.path = path
        self.checkpoint = checkpoint

    def layout(self, name: str) -> tuple[tuple[int, ...], np.dtype[Any]]:
        """The shape of an array's chunks, and its type."""
        with _as_damage(self.path / name):
            metadata = json.loads((self.path / name / ".zarray").read_bytes())
            return tuple(metadata["chunks"]), np.dtype(metadata["dtype"])

    def chunk(self, name: str, index: int) -> NDArray[Any]:
        """The committed rows of a chunk. Decoding it here takes a tenth of the time that zarr's event loop does."""
        shape, dtype = self.layout(name)
        file = _chunk_file(self.path / name, index, len(shape))
        with _as_damage(file):
            whole = _COMPRESSOR.decode(file.read_bytes(), np.empty(shape, dtype))
        piece: NDArray[Any] = whole[: self.checkpoint.rows[name] - index * shape[0]]
        if zlib.crc32(piece.data) != self.checkpoint.checksums[name][index]:
            raise DamagedStoreError(f"{file} fails its checksum")
        return piece

    def read(self, name: str, count: int) -> Iterator[NDArray[Any]]:
        if count > self.checkpoint.rows.get(name, 0):
            raise DamagedStoreError(f"{self.path / name} is shorter than it was")
        (length, *_), _ = self.layout(name)
        for index in range(math.ceil(count / length)):
            yield self.chunk(name, index)[: count - index * length]

    def verify(self) -> None:
        for name, rows in self.checkpoint.rows.items():
            for _ in self.read(name, rows):
                pass


class Store:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._head = Checkpoint()
        self._attributes: dict[str, Any] = {}
        self._all_on_disk = False

    def checkpoint_files(self) -> list[Path]:
        return sorted(self.path.glob("checkpoint-*.npz"), reverse=True)

    def _load(self, file: Path) -> Snapshot:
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
        return self._load(files[0])

    def written(self) -> Snapshot:
        """What this writer has rewound to, or committed since."""
        return Snapshot(self.path, self._head)

    def last_sound(self) -> tuple[Snapshot, list[str]]:
        """The newest commit whose rows are all intact, or an empty one, and what is wrong with those after it."""
        problems = []
        files = self.checkpoint_files()
        sound = Snapshot(self.path, Checkpoint())
        for file in files:
            try:
                (snapshot := self._load(file)).verify()
            except DamagedStoreError as error:
                problems.append(str(error))
            else:
                sound = snapshot
                break
        if not problems and self._last_finished_commit() > sound.checkpoint.number:
            problems.append(f"the last checkpoint of {self.path} is missing")
        return sound, list(dict.fromkeys(problems))

    def attributes(self) -> dict[str, Any]:
        return dict(json.loads((self.path / ".zattrs").read_bytes()))

    def _last_finished_commit(self) -> int:
        try:
            return int(self.attributes()["checkpoint"])
        except (FileNotFoundError, NotADirectoryError, ValueError, KeyError):
            return 0

    def rewind(self, checkpoint: Checkpoint, attributes: dict[str, Any]) -> None:
        """Prepare to write after `checkpoint`, dropping whatever came later."""
        self._head = checkpoint
        self._attributes = attributes | {"format_version": FORMAT_VERSION}
        self.path.mkdir(parents=True, exist_ok=True)
        for file in self.checkpoint_files():
            if file.name > self._checkpoint_path().name:
                file.unlink()
        for draft in self.path.rglob("*.partial"):
            draft.unlink()
        for name in ARRAYS:
            if name not in checkpoint.rows:
                remove(self.path / name)
                continue
            write_whole(self.path / name / ".zattrs", json.dumps(_array_attributes(name)))
            with our_zarr_settings(write_empty_chunks=True):
                array = zarr.open_array(_ArrayFolder(self.path / name, durable=True), mode="r+", zarr_format=2)
                if array.shape[0] != checkpoint.rows[name]:
                    array.resize((checkpoint.rows[name], *array.shape[1:]))
        self._describe()

    def _checkpoint_path(self) -> Path:
        return self.path / f"checkpoint-{self._head.number:08}.npz"

    def commit(self, rows: Arrays, state: Arrays, blocks: int, site_steps: int, *, durable: bool) -> None:
        """`durable` makes the commit outlast a crash of the machine."""
        head = self._head
        if durable and not self._all_on_disk:  # Earlier commits may not have been.
            for file in files_under(self.path).values():
                flush_to_disk(Path(file))
        self._all_on_disk = durable
        for name, values in rows.items():
            self._append(name, values, durable=durable)
        head.number = head.number + 1
        head.blocks = blocks
        head.site_steps = site_steps
        header = {key: value for key, value in vars(head).items() if key != "state"} | {
            "format_version": FORMAT_VERSION
        }
        encoded = np.frombuffer(json.dumps(header).encode(), np.uint8)
        save_arrays(self._checkpoint_path(), state | {"header": encoded}, durable=durable)
        if durable:
            flush_to_disk(self.path)
        for old in self.checkpoint_files()[KEPT_CHECKPOINTS:]:
            old.unlink(missing_ok=True)
        self._describe()

    def _append(self, name: str, values: NDArray[Any], *, durable: bool) -> None:
        start = self._head.rows.get(name, 0)
        folder = _ArrayFolder(self.path / name, durable=durable)
        shape = (start + len(values), *values.shape[1:])
        with our_zarr_settings(write_empty_chunks=True):  # A missing chunk counts as damage.
            if start:
                array = zarr.open_array(folder, mode="r+", zarr_format=2)
                array.resize(shape)
            else:
                array = zarr.create_array(
                    folder,
                    shape=shape,
                    chunks=(chunk_rows(name, values[0].nbytes), *shape[1:]),
                    dtype=values.dtype,
                    fill_value=np.nan,
                    compressors=_COMPRESSOR,
                    attributes=_array_attributes(name),
                    zarr_format=2,
                )
        array[start:] = values
        length = array.chunks[0]
        checksums = self._head.checksums.setdefault(name, [])
        touched = range(start // length, math.ceil(shape[0] / length))
        for index in touched:
            part = np.ascontiguousarray(values[max(0, index * length - start) : (index + 1) * length - start])
            checksums[index:] = [zlib.crc32(part.data, *checksums[index:])]
        self._head.rows[name] = shape[0]
        if durable:
            flush_to_disk(self.path / name)

    def _describe(self) -> None:
        """Write the group's metadata, consolidated, so that xarray opens the store without a warning."""
        progress = {"checkpoint": self._head.number, "blocks": self._head.blocks}
        metadata: dict[str, Any] = {".zgroup": {"zarr_format": 2}, ".zattrs": self._attributes | progress}
        for name, content in metadata.items():
            write_whole(self.path / name, json.dumps(content))
        for name in self._head.rows:
            metadata[f"{name}/.zarray"] = json.loads((self.path / name / ".zarray").read_bytes())
            metadata[f"{name}/.zattrs"] = _array_attributes(name)
        write_whole(self.path / ".zmetadata", json.dumps({"zarr_consolidated_format": 1, "metadata": metadata}))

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


def _array_attributes(name: str) -> dict[str, Any]:
    return {"_ARRAY_DIMENSIONS": list(ARRAYS[name].dims), "description": ARRAYS[name].description}
