"""Write and read a dataset's zarr folder. It carries a checksum, since zarr reads a lost chunk as fill values."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr
from zarr.storage import MemoryStore

from noisychain.basics.errors import UserError
from noisychain.basics.naming import digest
from noisychain.storage.seals import content_hash
from noisychain.storage.store import check_format
from noisychain.storage.whole_files import remove
from noisychain.storage.zarr_settings import our_zarr_settings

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


def _checksum(path: Path, index: dict[str, Any]) -> str:
    return digest([index["metadata"], content_hash(path, without=[_INDEX])])


def zarr_files(dataset: xr.Dataset) -> dict[str, bytes]:
    """The content of each file, by its path within the folder."""
    files: dict[str, Any] = {}
    # One chunk a variable spares inodes. Format 2 is the one that xarray opens without warnings.
    encoding = {name: {"chunks": variable.shape} for name, variable in dataset.variables.items()}
    with our_zarr_settings(write_empty_chunks=False):
        dataset.to_zarr(MemoryStore(files), zarr_format=2, consolidated=True, encoding=encoding)
    return {name: content.to_bytes() for name, content in files.items()}


def write_zarr_files(files: Mapping[str, bytes], path: Path) -> None:
    draft = path.with_name(path.name + ".partial")
    remove(draft)
    for name, content in files.items():
        (draft / name).parent.mkdir(parents=True, exist_ok=True)
        (draft / name).write_bytes(content)
    index = json.loads((draft / _INDEX).read_bytes())
    index[_CHECKSUM] = _checksum(draft, index)
    (draft / _INDEX).write_text(json.dumps(index), encoding="utf-8")
    remove(path)
    draft.rename(path)


def write_dataset(dataset: xr.Dataset, path: Path) -> None:
    write_zarr_files(zarr_files(dataset), path)


def _is_whole(path: Path) -> bool:
    if (path / "zarr.json").exists():  # A user's own export, in zarr format 3.
        return True
    try:
        index = json.loads((path / _INDEX).read_bytes())
        if _CHECKSUM in index:
            return bool(index[_CHECKSUM] == _checksum(path, index))
        expected = [name for name in _NEVER_EMPTY if f"{name}/.zarray" in index["metadata"]]
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return False
    return all(any((path / name).glob("[0-9]*")) for name in expected)


def load_dataset(path: Path) -> xr.Dataset:
    if not _is_whole(path):
        raise DamagedDatasetError(
            f"{path} is damaged, or has changed since it was written; run snakemake again to rebuild it from runs/"
        )
    dataset = xr.open_zarr(path, chunks=None)
    check_format(dataset.attrs["format_version"], path)
    dataset = dataset.load().drop_encoding()
    # zarr gives text a type that cannot hold NaN, on which `where` and `xr.concat` fail.
    text = {name: each.astype(object) for name, each in dataset.variables.items() if each.dtype.kind == "T"}
    return dataset.assign(text)
