"""Append rows and checkpoints to a store, as the files of zarr format 2, through the store's lock."""

import json
import math
import zlib
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from noisychain.basics.array_types import Arrays
from noisychain.basics.versions import FORMAT_VERSION
from noisychain.experiments.registry import ARRAYS
from noisychain.storage.file_system import files_under, make_folder
from noisychain.storage.hard_links import write_or_link
from noisychain.storage.locks import Lock
from noisychain.storage.store import COMPRESSOR, KEPT_CHECKPOINTS, Snapshot, Store, chunk_file, chunk_rows
from noisychain.storage.whole_files import flush_to_disk, npz_bytes

_GROUP = {"zarr_format": 2}


def _array_attributes(name: str) -> dict[str, Any]:
    return {"_ARRAY_DIMENSIONS": list(ARRAYS[name].dims), "description": ARRAYS[name].description}


class StoreWriter:
    """Goes on from a snapshot, and keeps that snapshot at its last commit. Whatever came after it is dropped."""

    def __init__(self, snapshot: Snapshot, attributes: dict[str, Any], lock: Lock) -> None:
        self._snapshot = snapshot
        self._path = snapshot.path
        self._head = snapshot.checkpoint
        self._attributes = attributes | {"format_version": FORMAT_VERSION}
        self._lock = lock
        self._all_on_disk = False
        self._rewind()

    def _rewind(self) -> None:
        make_folder(self._path)
        for file in Store(self._path).checkpoint_files():
            if file.name > self._checkpoint_path().name:
                self._lock.remove(file)
        vouched_for = {file for name in self._head.rows for file in self._files_of(name)}
        for name in files_under(self._path):
            is_of_an_array = name.partition("/")[0] in ARRAYS
            if name.endswith(".partial") or (is_of_an_array and self._path / name not in vouched_for):
                self._lock.remove(self._path / name)
        self._write_constant(".zgroup", _GROUP)
        for name in self._head.rows:
            self._write_constant(f"{name}/.zattrs", _array_attributes(name))
            self._write_shape(name, durable=True)
        self._describe()

    def _files_of(self, name: str) -> list[Path]:
        array = self._path / name
        shape, _ = self._snapshot.layout(name)
        chunks = [chunk_file(array, index, len(shape)) for index in range(len(self._head.checksums[name]))]
        return [array / ".zarray", array / ".zattrs", *chunks]

    def _checkpoint_path(self) -> Path:
        return self._path / f"checkpoint-{self._head.number:08}.npz"

    def commit(self, rows: Arrays, state: Arrays, blocks: int, site_steps: int, *, durable: bool) -> None:
        """Write the rows, and then their checkpoint. `durable` makes both outlast a crash of the machine."""
        head = self._head
        if durable and not self._all_on_disk:  # Earlier commits may not have been.
            for file in files_under(self._path).values():
                flush_to_disk(Path(file))
        self._all_on_disk = durable
        for name, values in rows.items():
            self._append(name, values, durable=durable)
        head.number += 1
        head.blocks = blocks
        head.site_steps = site_steps
        header = {key: value for key, value in vars(head).items() if key != "state"}
        encoded = np.frombuffer(json.dumps(header | {"format_version": FORMAT_VERSION}).encode(), np.uint8)
        self._lock.write(self._checkpoint_path(), npz_bytes(state | {"header": encoded}), durable=durable)
        if durable:
            flush_to_disk(self._path)
        for old in Store(self._path).checkpoint_files()[KEPT_CHECKPOINTS:]:
            self._lock.remove(old)
        self._describe()

    def _append(self, name: str, values: NDArray[Any], *, durable: bool) -> None:
        start = self._head.rows.get(name, 0)
        end = start + len(values)
        if not start:
            self._snapshot.layouts[name] = (chunk_rows(name, values[0].nbytes), *values.shape[1:]), values.dtype
            self._write_constant(f"{name}/.zattrs", _array_attributes(name))
        shape, dtype = self._snapshot.layout(name)
        length = shape[0]
        first = start // length
        if start % length:  # The last chunk is not full.
            values = np.concatenate([self._snapshot.chunk(name, first), values])
        checksums = self._head.checksums.setdefault(name, [])
        for index in range(first, math.ceil(end / length)):
            part = values[(index - first) * length :][:length]
            chunk = np.full(shape, np.nan, dtype)
            chunk[: len(part)] = part
            file = chunk_file(self._path / name, index, len(shape))
            self._lock.write(file, COMPRESSOR.encode(chunk), durable=durable)
            checksums[index:] = [zlib.crc32(chunk[: len(part)].data)]
        self._head.rows[name] = end
        self._write_shape(name, durable=durable)
        if durable:
            flush_to_disk(self._path / name)

    def _array_metadata(self, name: str) -> dict[str, Any]:
        chunks, dtype = self._snapshot.layout(name)
        return {
            "shape": [self._head.rows[name], *chunks[1:]],
            "chunks": chunks,
            "dtype": dtype.str,
            "fill_value": "NaN",
            "order": "C",
            "filters": None,
            "dimension_separator": ".",
            "compressor": {"id": COMPRESSOR.codec_id, "level": COMPRESSOR.level},
            "zarr_format": 2,
        }

    def _write_shape(self, name: str, *, durable: bool) -> None:
        self._lock.write(self._path / name / ".zarray", json.dumps(self._array_metadata(name)), durable=durable)

    def _write_constant(self, name: str, content: dict[str, Any]) -> None:
        """Write a file that is the same in every store."""
        path = self._path / name
        runs = self._path.parent.parent
        self._lock.put(path, partial(write_or_link, content=json.dumps(content).encode(), final=path, within=runs))

    def _describe(self) -> None:
        """Write the group's metadata, consolidated, so that xarray opens the store without a warning."""
        attributes = self._attributes | {"checkpoint": self._head.number, "blocks": self._head.blocks}
        self._lock.write(self._path / ".zattrs", json.dumps(attributes))
        metadata: dict[str, Any] = {".zgroup": _GROUP, ".zattrs": attributes}
        for name in self._head.rows:
            metadata[f"{name}/.zarray"] = self._array_metadata(name)
            metadata[f"{name}/.zattrs"] = _array_attributes(name)
        self._lock.write(self._path / ".zmetadata", json.dumps({"zarr_consolidated_format": 1, "metadata": metadata}))
