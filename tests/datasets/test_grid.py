"""Sweeps as grids, with plain xarray."""

import numpy as np
import pytest
import xarray as xr

from noisychain import Chain, figure, open_sweep, simulate
from noisychain.datasets import grid
from noisychain.datasets.building import stacked_dataset


@pytest.fixture
def both(finished):
    return xr.load_dataset(finished.results / "datasets" / "both_models.nc")


def test_each_parameter_that_varies_is_a_dimension(finished, both):
    assert both.s_N.sizes == {"model": 2, "N": 3}
    assert both.estimator.dims == ("model",)
    assert both.gamma.ndim == 0
    assert both.s_N.sel(model="flip", N=16) == open_sweep("both_models", finished.results).s_N.sel(model="flip", N=16)
    xr.testing.assert_equal(both, open_sweep("both_models", finished.results, grid=True))
    xr.testing.assert_equal(both, open_sweep(finished.results / "datasets" / "both_models.nc", grid=True))


def test_everyday_xarray(both, tmp_path):
    difference = both.s_N.sel(model="flip") - both.s_N.sel(model="self_consistent")
    assert difference.sizes == {"N": 3}
    assert (difference > 0).all()
    assert both.s_N.groupby("model").mean(...).shape == (2,)
    assert both.where(both.N > 10, drop=True).N.values.tolist() == [16, 32]
    assert both.x.sel(N=8, site=[1, 8]).values.tolist() == [1 / 8, 1]
    xr.concat([both.isel(model=[0]), both.isel(model=[1])], "model").to_netcdf(tmp_path / "joined.nc")
    assert xr.load_dataset(tmp_path / "joined.nc").model.values.tolist() == ["flip", "self_consistent"]

    lines = both.s_N.plot(x="N", hue="model", ax=figure(both).add_subplot())
    assert [line.get_xdata().tolist() for line in lines] == [[8, 16, 32]] * 2
    assert both.conductivity_err.long_name == "error of conductivity κ_N"


def test_what_was_not_run_is_nan(finished):
    ragged = open_sweep("ragged", finished.results, grid=True)
    assert ragged.s_N.dims == ("N", "gamma", "dim")
    assert ragged.s_N.count() == 5
    assert ragged.bath_gamma.ndim == 0
    assert ragged.width.dims == ("dim",)
    assert np.isnan(ragged.s_N.sel(N=60, gamma=0, dim=1))


def sweep_of(*chains):
    records = [Chain(**keys).parameters | {"s_N": float(row), "time": 1.0} for row, keys in enumerate(chains)]
    return stacked_dataset(records)


def test_a_derived_parameter_is_a_dimension_only_if_nothing_else_tells_points_apart():
    assert grid.as_grid(sweep_of({"N": 5, "gamma": 1}, {"N": 5, "gamma": 9})).s_N.dims == ("gamma",)
    by_bath = sweep_of({"N": 5, "gamma": 1}, {"N": 5, "gamma": 1, "bath_gamma": 9})
    assert grid.as_grid(by_bath).s_N.dims == ("bath_gamma",)
    repeated = grid.as_grid(sweep_of({"N": 5, "gamma": 1}, {"N": 5, "gamma": 1}, {"N": 6, "gamma": 1}))
    np.testing.assert_array_equal(repeated.s_N.transpose("N", "repeat"), [[0, 1], [2, np.nan]])
    assert grid.as_points(repeated).s_N.values.tolist() == [0, 1, 2]


def test_a_single_size_is_not_spread_over_those_of_another_sweep(write_sweep):
    paths = write_sweep({"N": 8}), write_sweep({"N": 4}, {"N": 6})
    expected = np.concatenate([open_sweep(path).s_N for path in reversed(paths)])
    for suffix in (".zarr", ".nc"):
        one, several = (open_sweep(path.with_suffix(suffix), grid=True) for path in paths)
        assert one.s_N.dims == ()
        for combined in (one.s_N.combine_first(several.s_N), one.combine_first(several).s_N):
            assert combined.N.values.tolist() == [4, 6, 8]
            np.testing.assert_array_equal(combined, expected)


def test_several_sweeps_open_as_one_with_each_value_at_its_own_parameters(write_sweep):
    weak = write_sweep({"N": 4, "gamma": 0.5}, seeds=(0, 3))
    strong = write_sweep({"N": 4}, {"N": 6})
    diatomic = write_sweep({"N": 6, "masses": [1, 2]})
    joined = open_sweep([weak, strong.with_suffix(".nc"), diatomic, strong], grid=True)
    assert joined.s_N.sizes == {"N": 2, "gamma": 2, "masses": 2}
    assert joined.s_N.count() == 4
    assert joined.s_N.sel(N=4, gamma=0.5, masses="1") == open_sweep(weak).s_N.item()
    assert joined.s_N.sel(N=6, gamma=1, masses="1 2") == open_sweep(diatomic).s_N.item()
    assert joined.too_short.dtype == bool
    flat = open_sweep([weak, strong])
    assert flat.point.values.tolist() == [0, 1, 2]
    assert flat.store.sel(N=6, seed=3) == ""


@pytest.mark.parametrize(
    ("pairs", "dim"),
    [
        ([(5, 4), (6, 3), (7, 2)], "T_left"),
        ([(5, 1), (5, 2), (7, 3)], "T_right"),
        ([(5, 1), (5, 2), (7, 2)], "T_left_and_T_right"),
    ],
)
def test_paired_parameters_may_share_a_dimension(write_sweep, tmp_path, pairs, dim):
    path = write_sweep(*({"N": N, "T_left": left, "T_right": right} for N in (4, 6) for left, right in pairs))
    flat = open_sweep(path)
    paired = open_sweep(path, grid="paired")
    assert paired.s_N.dims == ("N", dim)
    assert list(zip(paired.T_left.values, paired.T_right.values, strict=True)) == pairs
    np.testing.assert_array_equal(paired.s_N.values.ravel(), flat.s_N)
    assert open_sweep(path, grid=True).s_N.dims == ("N", "T_left", "T_right")
    assert open_sweep(path.with_suffix(".nc"), grid="paired").s_N.equals(paired.s_N)
    paired.to_netcdf(tmp_path / "export.nc")
    assert open_sweep(tmp_path / "export.nc").s_N.equals(flat.s_N)


def test_an_unknown_kind_of_grid_is_refused(write_sweep):
    with pytest.raises(ValueError, match="not 'pairs'"):
        open_sweep(write_sweep({"N": 4}), grid="pairs")


def test_a_sweep_too_ragged_for_a_grid_says_so(tmp_path):
    diagonal = sweep_of(*({"N": 3 + i, "gamma": 1 + i, "nu2": i, "T_left": 2 + i} for i in range(200)))
    with pytest.raises(ValueError, match="too ragged"):
        grid.as_grid(diagonal)
    (tmp_path / "flat.nc").write_bytes(grid.netcdf_bytes(diagonal))
    stored = xr.load_dataset(tmp_path / "flat.nc")
    assert stored.sizes["point"] == 200
    assert "too ragged" in stored.layout


def test_figures_are_drawn_from_any_form_of_dataset(finished, both):
    flat = open_sweep("both_models", finished.results)
    for dataset in (flat, flat.sel(N=8), flat.sel(N=8, model="flip"), both, both.sel(model="flip")):
        for kind in (None, "fluctuations", "fourier", "kurtosis"):
            assert figure(dataset, kind).axes[0].has_data()
    assert figure(simulate(Chain(N=14, gamma=1), time=1e3)).axes[0].has_data()
    with pytest.raises(ValueError, match="needs the variable energy_covariance"):
        figure(flat, "correlations")
    with pytest.raises(ValueError, match="did you mean 'fourier'"):
        figure(flat, "fourrier")


def test_every_line_of_every_figure_is_in_a_legend(finished):
    for path in finished.results.glob("figures/*.png"):
        drawn = figure(open_sweep(path.stem, finished.results))
        for axes in drawn.axes:
            assert axes.get_legend() or drawn.legends, path.stem
            legends = [*drawn.legends, *filter(None, (each.get_legend() for each in drawn.axes))]
            named = {handle.get_linestyle() for legend in legends for handle in legend.get_lines()}
            assert {line.get_linestyle() for line in axes.lines} - {"None"} <= named, path.stem
