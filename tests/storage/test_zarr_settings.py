"""A user's settings for zarr change nothing that we write."""

import numpy as np
import pytest
import xarray as xr
import zarr
from harness import write_dataset

from noisychain.datasets.files import load_dataset
from noisychain.storage.file_system import files_under
from noisychain.storage.locks import locked
from noisychain.storage.store import Checkpoint, Snapshot, Store
from noisychain.storage.store_writer import StoreWriter

SETTINGS = [
    {"array.order": "F"},
    {"array.write_empty_chunks": True},
    {"array.target_shard_size_bytes": 64},
    {"default_zarr_format": 2},
    {"json_indent": 7},
]
ROWS = np.arange(24.0).reshape(2, 3, 4)


def contents(folder):
    """A checkpoint is a zip file, which holds a date."""
    return {name: (folder / name).read_bytes() for name in files_under(folder) if not name.endswith(".npz")}


def write_store(path, later_rows=ROWS):
    with locked(path.with_suffix(".lock")) as lock:
        writer = StoreWriter(Snapshot(path, Checkpoint()), {}, lock)
        for blocks, rows in enumerate([ROWS, later_rows], 1):
            writer.commit({"temperature": rows}, {}, blocks, blocks, durable=False)
    return Store(path)


@pytest.mark.parametrize("settings", SETTINGS, ids=str)
def test_stores_and_datasets_are_the_same_under_any_settings(settings, tmp_path):
    variables = {"values": (("a", "b", "c"), ROWS), "blank": ("a", [np.nan, np.nan])}
    dataset = xr.Dataset(variables, attrs={"format_version": 1})
    for name, given in {"usual": {}, "other": settings}.items():
        with zarr.config.set(given):
            write_store(tmp_path / name / "store.zarr").newest().verify()
            write_dataset(dataset, tmp_path / name / "dataset.zarr")
            assert load_dataset(tmp_path / name / "dataset.zarr").equals(dataset)
            assert all(zarr.config.get(key) == value for key, value in given.items())
    assert contents(tmp_path / "other") == contents(tmp_path / "usual")


def test_a_chunk_of_nothing_but_nan_is_stored_too(tmp_path):
    store = write_store(tmp_path / "store.zarr", later_rows=np.full((200, 3, 4), np.nan))
    assert store.last_sound()[1] == []
