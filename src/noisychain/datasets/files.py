"""Write and read a dataset's zarr folder. It carries a checksum, since zarr reads a lost chunk as fill values."""

import json
import os
import re
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import xarray as xr
from zarr.buffer import cpu
from zarr.storage import MemoryStore

from noisychain.basics.errors import UserError
from noisychain.basics.naming import digest
from noisychain.storage.file_system import names_in, read_folder
from noisychain.storage.hard_links import write_or_link
from noisychain.storage.locks import Lock
from noisychain.storage.patience import patiently
from noisychain.storage.seals import content_hash
from noisychain.storage.store import check_format
from noisychain.storage.whole_files import DRAFT_PATTERN
from noisychain.storage.zarr_settings import our_zarr_settings

_REREADING_PAUSES = (0.1, 0.2, 0.5, 1, 2, 4, 8)
_DAMAGED = "is damaged, or has changed since it was written; run snakemake again to rebuild it from runs/"
_INDEX = ".zmetadata"
_CHECKSUM = "noisychain_checksum"  # Beside zarr's own keys in the index, where no export copies it.
# In a dataset from before checksums, zarr left out chunks of nothing but fill values. These never are.
_NEVER_EMPTY = """
    model N dim width nu2 gamma T_left T_right bath_gamma dt estimator store time seeds replicas s_inf s_local_eq
    s_N s_N_err s_N_direct s_N_direct_err s_N_per_seed current current_err energy_mean energy_mean_err
    temperature temperature_err kurtosis energy_density energy_profile stretch_profile temperature_profile
""".split()  # noqa: SIM905


class DamagedDatasetError(UserError):
    pass


def _checksum(files: Mapping[str, bytes], index: dict[str, Any]) -> str:
    return digest([index["metadata"], content_hash({name: files[name] for name in files if name != _INDEX})])


def zarr_files(dataset: xr.Dataset) -> dict[str, bytes]:
    """The content of each file, by its path within the folder."""
    files: dict[str, Any] = {}
    # One chunk a variable spares inodes. Format 2 is the one that xarray opens without warnings.
    encoding = {name: {"chunks": variable.shape} for name, variable in dataset.variables.items()}
    with our_zarr_settings():
        dataset.to_zarr(MemoryStore(files), zarr_format=2, consolidated=True, encoding=encoding)
    contents = {name: content.to_bytes() for name, content in files.items()}
    index = json.loads(contents[_INDEX])
    return contents | {_INDEX: json.dumps(index | {_CHECKSUM: _checksum(contents, index)}).encode()}


def _upcoming(path: Path) -> Path:
    """No rename replaces a folder, so a new dataset waits under this name while the old one makes way."""
    return path.with_name(f"{path.name}.next")


def write_zarr_files(files: Mapping[str, bytes], path: Path, lock: Lock) -> None:
    """Write a dataset, so that `find_dataset` finds the old one or the new one at every moment."""

    def make(draft: Path) -> None:
        draft.mkdir()
        for folder in sorted({Path(name).parent for name in files} - {Path()}):
            try:
                (draft / folder).mkdir()
            except FileExistsError:
                raise UserError(f"the disk of {path} ignores case, and takes {folder} for another name") from None
        for name, content in files.items():
            if name.endswith(("/.zarray", "/.zattrs", ".zgroup")):
                write_or_link(draft / name, content, path / name, within=path.parent)
            else:
                (draft / name).write_bytes(content)

    upcoming = _upcoming(path)
    present = names_in(path.parent)
    for name in present:
        if re.fullmatch(re.escape(path.name) + DRAFT_PATTERN, name):
            lock.remove(path.with_name(name))
    if upcoming.name in present and path.name not in present:
        upcoming.rename(path)
    elif upcoming.name in present:
        lock.remove(upcoming)
    if {path.name, upcoming.name}.isdisjoint(present):
        lock.put(path, make)
    else:
        lock.put(upcoming, make)
        # The last rename needs no lock: it fails if a successor has put a dataset there.
        lock.remove(path, then=lambda: upcoming.rename(path))


def find_dataset(path: Path) -> Path | None:
    """Where the dataset of this path is just now, if anywhere."""
    if path.exists():
        return path
    present = names_in(path.parent)
    found = [each for each in (path, _upcoming(path)) if each.name in present and not each.is_symlink()]
    return found[0] if found else None


def _is_whole(files: Mapping[str, bytes]) -> bool:
    if "zarr.json" in files:  # A user's own export, in zarr format 3.
        return True
    try:
        index = json.loads(files[_INDEX])
        if _CHECKSUM in index:
            return bool(index[_CHECKSUM] == _checksum(files, index))
        expected = {name for name in _NEVER_EMPTY if f"{name}/.zarray" in index["metadata"]}
    except ValueError, KeyError, TypeError:
        return False
    return expected <= {name.partition("/")[0] for name in files if re.search(r"/\d", name)}


def _read_unless_replaced(path: Path) -> dict[str, bytes] | None:
    """A dataset's files, or None if a run has replaced it, and what was read may be of both."""
    folder = (find_dataset(path) or path).resolve()
    with suppress(FileNotFoundError):
        inode = folder.stat().st_ino
        files = read_folder(folder)
        if _is_whole(files):
            return files
        if (folder.name, inode) in [(entry.name, entry.inode()) for entry in os.scandir(folder.parent)]:
            raise DamagedDatasetError(f"{path} {_DAMAGED}")
    return None


def load_dataset(path: Path) -> xr.Dataset:
    pauses = list(_REREADING_PAUSES)
    while (files := patiently(lambda: _read_unless_replaced(path))) is None:
        if not pauses:
            raise DamagedDatasetError(f"{path} {_DAMAGED}")
        time.sleep(pauses.pop(0))
    in_memory = MemoryStore({name: cpu.Buffer.from_bytes(content) for name, content in files.items()}, read_only=True)
    dataset = xr.open_zarr(in_memory, chunks=None)
    check_format(dataset.attrs["format_version"], path)
    dataset = dataset.load().drop_encoding()
    # zarr gives text a type that cannot hold NaN, on which `where` and `xr.concat` fail.
    text = {name: each.astype(object) for name, each in dataset.variables.items() if each.dtype.kind == "T"}
    return dataset.assign(text)
