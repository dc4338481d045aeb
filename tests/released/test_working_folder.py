"""Working folders that releases made, with the stores that they left there.

tests/data/README.md says what the archives hold. Another processor may round differently, but the dynamics is
linear, or nearly so, and the noise is the same, so the numbers stay far closer than their error bars.
"""

import shutil
import subprocess
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from reference import DATA

from noisychain import open_run, open_runs, open_sweep

STOPPED_STORES = {"71045bc": 7, "3507e25": 10, "93fd436": 7}
# The release had these only for chains that are not the paper's.
NOW_KNOWN = ("temperature_continuous", "temperature_corrected", "temperature_corrected_err")
# The release raised this flag by chance wherever the bias was sampled.
CORRECTED = ["current_bias_exceeds_error"]


@pytest.fixture(params=STOPPED_STORES)
def released(folder, request):
    folder.commit = request.param
    shutil.rmtree(folder.path)
    folder.path.mkdir()
    subprocess.run(["tar", "-xf", DATA / f"folder-{folder.commit}.tar.xz", "-C", folder.path], check=True)
    return folder


def assert_same_values(new, old, name):
    if old.dtype.kind == "f":
        if name.endswith(NOW_KNOWN):
            new = np.where(np.isnan(old), old, new)
        np.testing.assert_allclose(new, old, rtol=1e-3, atol=1e-6, err_msg=name)
    else:
        assert new.tolist() == old.tolist(), name


def assert_outputs_as_released(folder):
    for path in (folder.path / "finished" / "datasets").iterdir():
        if path.suffix == ".nc":
            old, new = (xr.load_dataset(each) for each in (path, folder.results / "datasets" / path.name))
        else:
            old, new = xr.open_zarr(path).load(), open_sweep(path.stem, folder.results)
        name = path.name
        assert set(old.attrs) <= set(new.attrs)
        for variable in old.variables:
            assert new[variable].dims == old[variable].dims
            if variable not in CORRECTED or "half_step" not in old:
                assert_same_values(new[variable].values, old[variable].values, f"{name}: {variable}")
    old_table = pd.read_csv(folder.path / "finished" / "tables" / "points.csv")
    new_table = folder.table("points")
    assert list(new_table.columns[: len(old_table.columns)]) == list(old_table.columns)
    for column in old_table.columns.drop(["flags", *(CORRECTED if "bond" in old_table else [])]):
        assert_same_values(new_table[column].to_numpy(), old_table[column].to_numpy(), column)
    main = pd.read_csv(folder.results / "summaries" / "points.csv")
    np.testing.assert_allclose(main.current, new_table.current_corrected.fillna(new_table.current), rtol=1e-9)
    old_claims = pd.read_csv(folder.path / "finished" / "tables" / "claims.csv")
    assert set(old_claims.columns) <= set(folder.table("claims").columns)
    drawn = "relaxation" if folder.commit == "71045bc" else "points"
    for path in ("report.html", f"figures/{drawn}.png", f"figures/{drawn}.pdf", "tables/points.tex"):
        assert (folder.results / path).stat().st_size


def test_released_datasets_and_stores_open(released):
    results = released.path / "finished"
    for path in (results / "datasets").iterdir():
        dataset = open_sweep(path)
        if "store" in dataset.variables:  # An exact sweep has none.
            assert open_runs(dataset).load().sizes["job"] == np.count_nonzero(dataset.store)
            assert open_runs(str(next(results.glob("runs/*/*.zarr")))).sizes["job"] == 1
        assert open_sweep(path.with_suffix(".zarr")).sizes["point"] == dataset.sizes["point"]


def test_finished_stores_count_as_finished(released):
    shutil.copytree(released.path / "finished", released.results)
    checkpoints = released.checkpoints()
    released.succeed()
    assert released.checkpoints() == checkpoints
    assert_outputs_as_released(released)


def take_finished_stores_for_pilots(folder):
    """A target on the current that had no store yet gets today's plan, and so agrees only within its errors."""
    old, new = pd.read_csv(folder.path / "finished" / "tables" / "points.csv"), folder.table("points")
    errors = np.hypot(old.current_corrected_err, new.current_corrected_err)
    assert (abs(new.current_corrected - old.current_corrected) < 4 * errors).all()
    runs = (folder.results / "runs").rename(folder.path / "runs")
    for name in {pilot.parent.name for pilot in folder.path.glob("stopped/runs/*/pilot-*.npz")}:
        shutil.rmtree(runs / name)
        shutil.copytree(folder.path / "finished" / "runs" / name, runs / name)
    shutil.rmtree(folder.results)
    folder.results.mkdir()
    runs.rename(folder.results / "runs")
    folder.succeed()


def test_stopped_stores_continue_to_the_same_numbers(released):
    shutil.copytree(released.path / "stopped", released.results)
    released.succeed()
    stores = sorted(released.results.glob("runs/*/*.zarr"))
    in_pilots = len(list(released.path.glob("stopped/runs/*/pilot-*.npz")))
    assert released.logs().count("resuming at") == len(stores) - in_pilots == STOPPED_STORES[released.commit]
    if released.commit == "93fd436":
        take_finished_stores_for_pilots(released)
    assert_outputs_as_released(released)
    for store in stores:
        old = open_run(released.path / "finished" / store.relative_to(released.results))
        new = open_run(store)
        for name in old.variables:
            np.testing.assert_allclose(new[name], old[name], rtol=1e-3, atol=1e-3, err_msg=f"{store}: {name}")


@pytest.mark.parametrize("released", ["93fd436"], indirect=True)
def test_a_released_archive_opens_and_goes_on(released):
    zipfile.ZipFile(released.path / "archive.zip").extractall(released.path)
    released.path /= "archive"
    released.results = released.path / "results"
    old, checkpoints = open_sweep("typed", released.results), released.checkpoints()
    assert open_runs(old).load().sizes["job"] == 1
    released.succeed("tables", "--config", "seeds=2")
    assert len(released.checkpoints() - checkpoints) == 1
    new = open_sweep("typed", released.results)
    assert new.current_per_seed.sel(seed=0).item() == pytest.approx(old.current.item(), rel=1e-9)
