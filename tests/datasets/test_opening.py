"""Datasets and stores, as users open them."""

import subprocess
import sys
import warnings

import dask.array
import numpy as np
import pytest
import xarray as xr

from noisychain import open_run, open_runs, open_sweep
from noisychain.model.chain import AS_IN_PAPER


@pytest.fixture
def ragged(finished):
    return open_sweep("ragged", finished.results)


def test_every_dataset_opens_plainly_describes_itself_and_exports(finished, tmp_path):
    paths = list(finished.results.glob("datasets/*.zarr"))
    assert len(paths) >= 10
    for path in paths:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            plain = xr.open_zarr(path).load()
            open_sweep(path).to_netcdf(tmp_path / "out.nc")
        assert all(
            variable.attrs["description"] and variable.attrs["long_name"] for variable in plain.variables.values()
        )
        assert {"model", "N", "nu2", "gamma", "T_left", "T_right"} <= set(plain.coords)
        assert {"config", "versions", "noisychain_version", "format_version"} <= set(plain.attrs)
        xr.testing.assert_equal(
            xr.load_dataset(tmp_path / "out.nc").drop_vars(set(AS_IN_PAPER) - set(plain.coords)), plain
        )


def test_selecting_points(ragged):
    assert ragged.sel(N=60).s_N.ndim == 0
    assert ragged.sel(gamma=0).N.values.tolist() == [5, 10]
    assert ragged.sel(N=4, dim=2).width == 3
    assert ragged.s_N.sel(N=[4, 60], gamma=1).sizes == {"point": 3}
    assert ragged.sel(N=slice(5, None)).sel(model="flip", gamma=1).N == 60
    assert (ragged.s_N / ragged.s_inf).sel(N=5).ndim == 0
    assert ragged.sortby("s_N").sel(N=10).temperature.dropna("site").size == 10
    assert ragged.s_N.groupby("gamma").count().values.tolist() == [2, 3]
    assert ragged.sel(N=[5, 60]).sel(point=4).N == 60
    assert ragged.rename(point="row").sel(N=4).sizes["row"] == 2
    assert ragged.where(ragged.N > 5, drop=True).N.values.tolist() == [10, 60]
    assert xr.concat([ragged, ragged], "point").sel(N=5).sizes["point"] == 2
    with pytest.raises(KeyError, match="the sweep has"):
        ragged.sel(N=7)


def test_nearly_equal_floats_match(ragged):
    assert ragged.sel(gamma=0.3 / 3 * 10 + 1e-15, N=60).s_N.ndim == 0
    assert ragged.sel(N=50, method="nearest").N == 60
    with pytest.raises(KeyError):
        ragged.sel(N=50, method="nearest", tolerance=1)


def test_selections_combine_or_say_what_to_do(finished):
    sweep = open_sweep("both_models", finished.results)
    flip, other = sweep.sel(model="flip"), sweep.sel(model="self_consistent")
    with pytest.raises(ValueError, match="grid=True"):
        flip.s_N - other.s_N
    assert flip.s_N.swap_dims(point="N").sel(N=16).item() == flip.s_N.sel(N=16)


def test_labels_survive_joining_and_exports_reopen(finished, ragged, tmp_path):
    parts = [xr.open_zarr(finished.results / "datasets" / f"{name}.zarr") for name in ("table1", "both_models")]
    xr.concat(parts, "point", join="outer").to_netcdf(tmp_path / "joined.nc")
    assert xr.load_dataset(tmp_path / "joined.nc").model.values[-1] == "self_consistent"
    ragged.to_netcdf(tmp_path / "export.nc")
    again = open_sweep(tmp_path / "export.nc")
    assert again.s_N.sel(N=60) == ragged.s_N.sel(N=60)
    assert open_runs(again.sel(N=5)).sizes["job"] == 2


def test_pandas_export(ragged):
    frame = ragged[["s_N", "s_N_err"]].to_dataframe()
    assert frame.index.get_level_values("N").tolist() == [4, 4, 5, 10, 60]
    assert frame.query("N == 5 and gamma == 0").s_N.item() == ragged.s_N.sel(N=5)
    assert len(ragged.temperature.to_dataframe().dropna().query("N == 10")) == 10
    assert ragged.s_N.to_pandas().index.equals(frame.index)


def test_pooled_value_is_the_mean_over_seeds(ragged):
    point = ragged.sel(N=4, dim=1).dropna("seed", subset=["s_N_per_seed"])
    assert point.seed.values.tolist() == [3, 7, 11]
    assert point.s_N.item() == pytest.approx(point.s_N_per_seed.mean().item())


def test_raw_series_load_lazily(finished, ragged):
    many = open_runs(ragged.sel(N=[5, 10]))
    assert isinstance(many.energy.data, dask.array.Array)
    assert list(zip(many.N.values, many.seed.values, strict=True)) == [(5, 0), (5, 1), (10, 0), (10, 1)]
    point = ragged.sel(N=10)
    one = open_run(finished.results / point.store.sel(seed=1).item())
    np.testing.assert_array_equal(one.energy, many.energy.isel(job=3).dropna("sample"))
    temperature = one.temperature.weighted(one.weight).mean(["block", "replica"])
    np.testing.assert_allclose(temperature[1:9], point.temperature_per_seed.sel(seed=1)[1:9], rtol=1e-6)


def test_a_missing_sweep_suggests_a_name(finished):
    with pytest.raises(FileNotFoundError, match="did you mean 'ragged'"):
        open_sweep("raged", finished.results)


def test_worked_example(finished, tmp_path):
    script = finished.path / "examples" / "plot_sweep.py"
    command = [sys.executable, script, finished.results / "datasets" / "both_models.zarr", tmp_path / "mine.png"]
    subprocess.run(command, check=True)
    assert (tmp_path / "mine.png").read_bytes().startswith(b"\x89PNG")
