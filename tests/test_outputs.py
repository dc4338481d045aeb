"""Datasets, tables, claims and figures, as users open them."""

import re
import shutil
import subprocess
import sys
import warnings
from html.parser import HTMLParser

import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from noisychain import open_run, open_runs, open_sweep
from noisychain.report.formats import Table, with_error
from noisychain.report.kinds import all_claims
from noisychain.report.paper import printed_value
from noisychain.report.verdicts import Claim


@pytest.fixture
def ragged(finished):
    return open_sweep("ragged", finished.results)


def test_every_dataset_opens_plainly_describes_itself_and_exports(finished, tmp_path):
    paths = list(finished.results.glob("datasets/*"))
    assert len(paths) == 10
    for path in paths:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            plain = xr.open_zarr(path).load()
            open_sweep(path).to_netcdf(tmp_path / "out.nc")
        assert all(variable.attrs["description"] for variable in plain.variables.values())
        assert {"model", "N", "nu2", "gamma", "T_left", "T_right"} <= set(plain.coords)
        assert {"config", "versions", "noisychain_version", "format_version"} <= set(plain.attrs)
        xr.testing.assert_equal(xr.load_dataset(tmp_path / "out.nc"), plain)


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


def test_table_holds_our_value_beside_the_papers(finished):
    (row,) = finished.table("table1").itertuples()
    assert (row.model, row.N, row.nu2, row.gamma, row.T_left, row.T_right) == ("flip", 100, 0, 0.1, 8, 1)
    assert (row.s_paper, row.s_paper_err) == (1.40, 0.01)
    assert (row.s_local_eq, row.s_inf) == pytest.approx((1.2016, 1.4033), abs=1e-4)
    assert row.s_N_err <= 0.01
    assert abs(row.s_N - 1.262) < 4 * np.hypot(row.s_N_err, 0.002)
    assert abs(row.current - row.current_bias - 0.16288376) < 4 * row.current_err
    assert finished.table("ragged")["flags"].fillna("").tolist() == ["", "", "", "", "too short"]


def test_printed_values_go_only_with_the_papers_rows():
    row = {"model": "flip", "N": 200, "nu2": 0.25, "gamma": 0.1, "bath_gamma": 0.1, "T_left": 8, "T_right": 1, "dim": 1}
    assert printed_value(row) == printed_value(row | {"gamma": 0.2, "bath_gamma": 1}) == (1.38, 0.01)
    for change in ({"model": "self_consistent"}, {"bath_gamma": 0.5}, {"dim": 2}, {"T_right": 2}):
        assert np.isnan(printed_value(row | change)[0])


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_compiles_alone_and_as_input(finished, tmp_path):
    for path in finished.results.glob("tables/*.tex"):
        shutil.copy(path, tmp_path)
    (tmp_path / "odd.tex").write_text(Table("a_b & 100% \\x", ["#", "$"], [["{^~", "<|>"]] * 40).latex())
    inputs = "".join(rf"\input{{{path.name}}}" for path in tmp_path.iterdir())
    (tmp_path / "paper.tex").write_text(rf"\documentclass{{article}}\begin{{document}}{inputs}\end{{document}}")
    for path in list(tmp_path.iterdir()):
        run = subprocess.run(["pdflatex", "-halt-on-error", path.name], cwd=tmp_path, capture_output=True, input=b"")
        assert run.returncode == 0, run.stdout[-1000:]


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (1.26184, 0.00213, "1.2618 ± 0.0021"),
        (450.3, 12, "450 ± 12"),
        (3e12, 2e9, "3.0000e+12 ± 2.0e+09"),
        (np.nan, 1, ""),
    ],
)
def test_values_are_rounded_to_their_errors(value, error, text):
    assert with_error(value, error) == text


@pytest.mark.parametrize(
    ("measured", "error", "options", "verdict"),
    [
        (1.02, 0.01, {}, "agrees"),
        (1.035, 0.01, {}, "inconclusive"),
        (1.05, 0.01, {}, "disagrees"),
        (1.05, 0.01, {"prediction_error": 0.02}, "agrees"),
        (1.0, 0.1, {}, "inconclusive"),
        (2.0, 0.01, {"trusted": False}, "inconclusive"),
        (np.nan, np.nan, {}, "inconclusive"),
        (1.05, 0.01, {"relation": ">"}, "agrees"),
        (1.0, 0.01, {"relation": ">"}, "inconclusive"),
        (0.95, 0.01, {"relation": ">"}, "disagrees"),
    ],
)
def test_verdicts(measured, error, options, verdict):
    assert Claim("", "", 1, measured, error, 0.1, "", **options).verdict == verdict


def test_claims_are_judged_from_the_data(finished):
    claims = finished.table("claims").set_index("claim")
    assert claims.verdict["Table 1: s_N as printed"] == "disagrees"
    assert claims.verdict["The kurtosis of linear function 0 exceeds 3"] == "agrees"
    assert set(claims.verdict[claims.method.str.contains("too few sizes")]) == {"inconclusive"}

    gaussian = (
        xr.open_zarr(finished.results / "datasets" / "both_models.zarr")
        .load()
        .isel(point=slice(3, 6))
        .assign_attrs(kind="fluctuations")
    )
    relabelled = gaussian.assign_coords(model=("point", ["flip"] * 3))
    assert all_claims([gaussian])[0].verdict == "agrees"
    assert [each.verdict for each in all_claims([relabelled])] == ["disagrees"]


def test_kurtosis_of_a_linear_function_matches_the_exact_one(finished):
    point = open_sweep("tails", finished.results).sel(N=4, function=0)
    assert point.function_kurtosis_exact.item() == pytest.approx(point.kurtosis_exact.sel(site=2).item())
    assert abs(point.function_kurtosis - point.function_kurtosis_exact) < 4 * point.function_kurtosis_err


def test_cell_covariances_add_up_to_the_variance_of_h(finished):
    cells = open_sweep("cells", finished.results)
    total = cells.energy_covariance.mean(["cell", "cell2"]) / 4.5**2
    assert (abs(total - cells.s_N_direct) < cells.s_N_direct_err / 2).all()


def test_report_is_self_contained_and_complete(finished):
    page, links = (finished.results / "report.html").read_text(), []

    class Links(HTMLParser):
        def handle_starttag(self, tag, attributes):
            links.extend(value for key, value in attributes if key in ("src", "href"))

    Links().feed(page)
    assert all(link.startswith(("#", "data:image/png")) for link in links)
    assert sum(link.startswith("data:") for link in links) == len(list(finished.results.glob("figures/*.pdf"))) == 7
    assert len(re.findall(r'<td class="\w+">', page)) == len(pd.read_csv(finished.results / "tables" / "claims.csv"))
