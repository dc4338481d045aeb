"""A working folder that commit 71045bc made, with the stores that it left there.

tests/data/README.md says what the archive holds. Another processor may round differently, but the dynamics is
linear and the noise is the same, so the numbers stay far closer than their error bars.
"""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from reference import DATA

from noisychain import open_run, open_sweep

NAMES = ("points", "histograms", "relaxation")


@pytest.fixture
def released(folder):
    shutil.rmtree(folder.path)
    folder.path.mkdir()
    subprocess.run(["tar", "-xf", DATA / "folder-71045bc.tar.xz", "-C", folder.path], check=True)
    return folder


def assert_same_values(new, old, name):
    if old.dtype.kind == "f":
        np.testing.assert_allclose(new, old, rtol=1e-3, atol=1e-6, err_msg=name)
    else:
        assert new.tolist() == old.tolist(), name


def assert_outputs_as_released(folder):
    for name in NAMES:
        old = xr.open_zarr(folder.path / "finished" / "datasets" / f"{name}.zarr").load()
        new = open_sweep(name, folder.results)
        assert set(old.attrs) <= set(new.attrs)
        for variable in old.variables:
            assert new[variable].dims == old[variable].dims
            assert_same_values(new[variable].values, old[variable].values, f"{name}: {variable}")
    old_table = pd.read_csv(folder.path / "finished" / "tables" / "points.csv")
    new_table = folder.table("points")
    assert list(new_table.columns[: len(old_table.columns)]) == list(old_table.columns)
    for column in old_table.columns.drop("flags"):
        assert_same_values(new_table[column].to_numpy(), old_table[column].to_numpy(), column)
    old_claims = pd.read_csv(folder.path / "finished" / "tables" / "claims.csv")
    assert set(old_claims.columns) <= set(folder.table("claims").columns)
    for path in ("report.html", "figures/relaxation.png", "figures/relaxation.pdf", "tables/points.tex"):
        assert (folder.results / path).stat().st_size


def test_finished_stores_count_as_finished(released):
    shutil.copytree(released.path / "finished", released.results)
    checkpoints = released.checkpoints()
    released.succeed()
    assert released.checkpoints() == checkpoints
    assert_outputs_as_released(released)


def test_stopped_stores_continue_to_the_same_numbers(released):
    shutil.copytree(released.path / "stopped", released.results)
    released.succeed()
    stores = sorted(released.results.glob("runs/*/*.zarr"))
    assert released.logs().count("resuming at") == len(stores) == 7
    assert_outputs_as_released(released)
    for store in stores:
        old = open_run(released.path / "finished" / store.relative_to(released.results))
        new = open_run(store)
        for name in old.variables:
            np.testing.assert_allclose(new[name], old[name], rtol=1e-3, atol=1e-3, err_msg=f"{store}: {name}")
