"""Chains that are not the paper's, through real Snakemake runs."""

import shutil
import signal
import subprocess

import numpy as np
import pytest
import xarray as xr
from harness import NO_DASHBOARD, wait_until

from noisychain import Chain, figure, open_runs, open_sweep, simulate
from noisychain.basics.naming import with_error

FILE = "$m_1$ & <b>é.txt"
FPUT = {"bond": "fput", "beta": 1, "ends": "free"}
COMMON = NO_DASHBOARD | {"seeds": 1, "time": 1e5, "gamma": 0.5, "checkpoint_seconds": 0.05}
MIXED = [{"N": [4, 6], "masses": {"uniform": [0.5, 1.5], "seeds": 3}}, {"N": 4, "masses": [[1], {"file": FILE}]}]
CONFIG = COMMON | {
    "estimator": "direct",
    "sweeps": {"mixed": MIXED, "fput": FPUT | {"N": 12, "time": 1e7}},
    "studies": {"sizes": {"kind": "fluctuations", "sweeps": "fput"}},
}


def check_datasets(folder):
    mixed = open_sweep("mixed", folder.results)
    paper = mixed.sel(masses="1")
    assert np.isfinite(paper.s_inf)
    assert mixed.s_inf.count() == mixed.s_local_eq.count() == mixed.conductivity_limit.count() == 1
    assert mixed.sel(masses=f"file {FILE}").mass.values[:4].tolist() == [1, 2, 3, 1]

    samples = mixed.sel(N=6)
    assert samples.current_average[0] == np.mean(samples.current_corrected.values)
    assert samples.current_average_err[0] == np.std(samples.current_corrected.values, ddof=1) / np.sqrt(3)
    alone = simulate(Chain(N=6, gamma=0.5, masses={"uniform": [0.5, 1.5], "seed": 2}), time=1e5)
    np.testing.assert_allclose(samples.sel(masses_seed=2).temperature, alone.temperature, rtol=1e-12)

    grid = xr.load_dataset(folder.results / "datasets" / "mixed.nc")
    assert grid.current.sel(N=6, masses="uniform 0.5 1.5", masses_seed=2) == samples.current[2]
    assert open_runs(mixed).masses_seed.values.tolist() == [0, 1, 2, 0, 1, 2, -1, -1]

    (drawn,) = figure(mixed.sel(masses="uniform 0.5 1.5"), "fourier").axes
    (symbols, *_), *_ = drawn.containers
    np.testing.assert_allclose(symbols.get_ydata().astype(float), mixed.conductivity_average[[0, 3]])
    assert not [line for line in drawn.lines if line.get_linestyle() == "--"]
    one_sample = mixed.sel(masses_seed=1)
    (symbols, *_), *_ = figure(one_sample, "fourier").axes[0].containers
    np.testing.assert_allclose(symbols.get_ydata().astype(float), one_sample.conductivity_corrected)
    with pytest.raises(ValueError, match="select only its chains"):
        figure(mixed, "kurtosis")


def check_reports(folder):
    tables = folder.results / "tables"
    assert "mean of 3" in (tables / "mixed.md").read_text()
    assert "s_∞" not in (tables / "fput.md").read_text()
    (row,) = folder.table("fput").itertuples()
    assert (row.bond, row.beta, row.ends) == ("fput", 1, "free")
    assert np.isnan([row.s_inf, row.s_local_eq, row.s_paper]).all()
    claims = folder.table("claims")
    assert claims[claims.setting.str.contains("FPUT|masses")].verdict.tolist() == ["evidence for"]
    opening, _, rest = (folder.results / "report.html").read_text().replace("\xa0", " ").partition("<details")
    assert "&amp; &lt;b&gt;" in opening
    assert "&amp; &lt;b&gt;" in rest
    means = folder.table("mixed").dropna(subset="current_average").drop_duplicates("N")
    assert opening.count(">mean of 3<") == len(means) == 2
    assert all(with_error(row.current_average, row.current_average_err) in opening for row in means.itertuples())
    if shutil.which("pdflatex"):
        subprocess.run(["pdflatex", "-halt-on-error", tables / "mixed.tex"], cwd=folder.path, input=b"", check=True)


def test_a_killed_sweep_resumes_to_the_same_numbers_and_reports_them_rightly(folder):
    (folder.configure(CONFIG).path / FILE).write_text("mass\n1\n2\n3\n1\n")
    run = folder.launch("results/tables/fput.csv")
    wait_until(lambda: list(folder.results.glob("runs/*fput*/*.zarr/checkpoint-*.npz")))
    run.signal(signal.SIGKILL)
    run.wait()
    assert "WARNING" not in folder.succeed()
    assert "resuming at" in folder.logs()
    resumed = open_sweep("fput", folder.results).isel(point=0)
    undisturbed = simulate(Chain(N=12, gamma=0.5, **FPUT), time=1e7)
    for name in undisturbed.data_vars:
        np.testing.assert_allclose(resumed[name], undisturbed[name], rtol=1e-10, err_msg=name)
    check_datasets(folder)
    check_reports(folder)


def test_a_blow_up_fails_only_its_own_jobs_and_names_the_step(folder):
    output = folder.configure(COMMON | {"sweeps": {"a": FPUT | {"N": 6, "dt": [0.0625, 0.7]}}}).fail("tables")
    assert "blew up at dt = 0.7" in output
    assert len(list(folder.results.glob("runs/*/*.zarr"))) == len(list(folder.results.glob("runs/*/*.done*"))) == 1
