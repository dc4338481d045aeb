"""Summaries, held to the tables. The releases' datasets have every experiment, and cost no simulation."""

import io
import tarfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from reference import DATA, made_up

from noisychain import Chain, exact, open_run, open_sweep, simulate, summary, trajectory
from noisychain.basics.naming import with_error
from noisychain.outputs import making

LARGER = ["71045bc/points", "3507e25/points", "93fd436/points", "93fd436/peaks"]
SWEEPS = ["93fd436/rings", "93fd436/solved", *(pytest.param(name, marks=pytest.mark.slow) for name in LARGER)]
ASKED_FOR_BY_KEYS = ("log_mgf", "function_kurtosis", "energy_covariance")


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """Opens a dataset such as "93fd436/rings"."""
    root = tmp_path_factory.mktemp("released")

    def open_dataset(name):
        commit, sweep = name.split("/")
        if not (root / commit).exists():
            with tarfile.open(DATA / f"folder-{commit}.tar.xz") as archive:
                members = [each for each in archive if "finished/datasets/" in each.name]
                archive.extractall(root / commit, members, filter="data")
        return open_sweep(sweep, root / commit / "finished")

    return open_dataset


def assert_well_formed(main):
    assert type(main) is xr.Dataset
    assert len([name for name in main if not name.startswith(ASKED_FOR_BY_KEYS)]) <= 16
    for name, variable in main.items():
        assert variable.attrs["long_name"]
        assert variable.notnull().any(), name
        assert name == "flags" or any(word in variable.attrs["basis"] for word in ("sampled", "exact", "approximate"))


def assert_as_in_table(main, rows, table, markdown):
    """`rows` is the summary's CSV table, and `table` the sweep's."""
    assert len(rows) == len(table)
    shown = [name for name in ("s_N", "current", "conductivity", "energy_at_origin") if name in main]
    assert shown
    for (_, row), (_, full) in zip(rows.iterrows(), table.iterrows(), strict=True):
        point = main.sel({key: row[key] for key in main.flags.dims})
        assert set(full["flags"].split("; ")) - {""} <= set(point.flags.item().split("; "))
        assert point.flags.item() == row["flags"]
        for name in shown:
            value, error = point[name].item(), point[f"{name}_err"].item()
            assert [value, error] == pytest.approx([row[name], row[f"{name}_err"]], rel=1e-9, nan_ok=True)
            if np.isfinite(best := full.get(f"{name}_corrected", np.nan)):
                assert [value, error] == pytest.approx([best, full[f"{name}_corrected_err"]], rel=1e-9)
            if np.isfinite(value):
                assert (with_error(value, error) if error else f"{value:#.6g}") in markdown


def read_csv(text):
    frame = pd.read_csv(io.StringIO(text), dtype={"masses": str, "flags": str, "k": str})
    return frame.fillna({"flags": "", "k": ""})


@pytest.mark.parametrize("name", SWEEPS)
def test_a_summary_has_the_values_of_its_table(released, name):
    dataset = released(name)
    content, rows = making.summary(dataset)
    table, markdown, *_ = making.sweep_table(name, dataset)
    main = xr.load_dataset(io.BytesIO(content))
    assert_well_formed(main)
    assert_as_in_table(main, read_csv(rows), read_csv(table), markdown)


def test_a_relaxing_ensemble_has_its_profiles(released):
    dataset = released("71045bc/relaxation")
    main = summary(dataset)
    assert_well_formed(main)
    assert main.energy_profile.dims == ("t", "x")
    np.testing.assert_array_equal(main.energy_profile, dataset.energy_profile.squeeze("point"))


def test_values_that_lack_their_correction_are_flagged(released):
    assert all("current" in text for text in summary(released("71045bc/points").isel(point=[0])).flags.values.flat)


def test_a_ring_without_a_plateau_has_an_exponent_and_says_so(released):
    main = summary(released("93fd436/rings"))
    ring = main.sel(model="exchange", nu2=0)
    assert main["T"] == 1
    assert main.conductivity.long_name == "Green–Kubo κ"
    assert "no plateau" in ring.flags.item()
    assert ring.conductivity.isnull()
    assert main.local_exponent.count() == ring.local_exponent.count() == 1


def test_disorder_has_its_mean_unless_a_selection_drops_samples(released):
    dataset = released("93fd436/solved")
    main = summary(dataset)
    mean = main.conductivity.mean("masses_seed")
    np.testing.assert_allclose(main.conductivity_average, mean)
    assert main.conductivity_exponent.sel(N=8).item() == pytest.approx(np.log2(mean[1] / mean[0]))
    assert (main.conductivity.basis, main.conductivity_average.basis) == ("exact", "sampled")
    one = summary(dataset.sel(masses_seed=1))
    assert "conductivity_average" not in one
    assert one.conductivity_exponent[1].item() == pytest.approx(np.log2(one.conductivity[1] / one.conductivity[0]))
    assert one.conductivity_exponent_err[1] == 0


def test_the_exponent_skips_sizes_that_a_chain_lacks():
    roots = [{"N": size, "kappa": size**0.5} for size in (64, 4, 16)]
    main = summary(made_up(*roots, *({"N": size, "nu2": 1, "kappa": size} for size in (4, 8, 64))))
    np.testing.assert_allclose(main.conductivity_exponent.sel(nu2=0), [np.nan, np.nan, 0.5, 0.5])
    np.testing.assert_allclose(main.conductivity_exponent.sel(nu2=1), [np.nan, 1, np.nan, 1])
    assert main.conductivity_exponent_err.sel(nu2=1, N=64).item() == pytest.approx(0.01 * 2**0.5 / np.log(8))


def test_a_parameter_keeps_its_name():
    typed = {"bond": "conductivity_exponent*r^2"}
    points = [typed | {"N": size, "parameters": {"conductivity_exponent": 3}} for size in (4, 8)]
    main = summary(made_up(*points))
    assert main.conductivity_exponent == 3
    assert main.conductivity_exponent_result.sel(N=8) == 0


def test_flags_are_words_and_a_chain_without_noise_names_none():
    flagged = {"N": 4, "flags": ["wrong_start", "profile_remembers_start"]}
    main = summary(made_up(flagged, {"N": 4, "gamma": 0, "bath_gamma": 1}))
    assert main.model.values.tolist() == ["noiseless", "flip"]
    assert main.flags.sel(gamma=0) == ""
    assert "WRONG STATE" in main.flags.sel(gamma=1).item()
    assert "profile remembers its start" in main.flags.sel(gamma=1).item()


def test_results_of_functions_have_summaries():
    chain = Chain(N=14, gamma=1)
    solved = summary(exact.stationary(chain))
    assert (solved.current_err, solved.current.basis, solved.s_N_closure.basis) == (0, "exact", "approximate")
    assert "s_N" not in solved
    assert solved.x[0] == 0.5 / 14
    assert summary(simulate(chain, estimator="exact")).current.item() == pytest.approx(solved.current.item())
    assert "not corrected for dt" in summary(exact.stationary(chain, dt=0.25, closure=False)).flags.item()
    assert summary(solved) is solved


@pytest.mark.slow
def test_a_trajectory_has_its_energies():
    motion = trajectory(Chain(N=4, gamma=1), [1, 2])
    main = summary(motion)
    assert_well_formed(main)
    np.testing.assert_array_equal(main.mode_energy, motion.mode_energy)


def test_what_has_no_summary_is_refused():
    dataset = made_up({"N": 4})
    with pytest.raises(ValueError, match="a dataset needs none"):
        summary(dataset, results="elsewhere")
    with pytest.raises(TypeError, match="whole dataset"):
        summary(dataset.conductivity)
    with pytest.raises(ValueError, match="none of noisychain's results"):
        summary(xr.Dataset({"a": ("b", [1, 2])}))


def test_a_run_writes_a_summary_of_each_sweep_and_study(finished):
    assert "noisychain.summary('table1')" in finished.output
    for path in finished.results.glob("datasets/*.zarr"):
        name = path.stem
        main = xr.load_dataset(finished.results / "summaries" / f"{name}.nc")
        assert_well_formed(main)
        assert main.identical(summary(name, results=finished.results))
        assert f"summaries/{name}.nc" in open_sweep(path).attrs["summary"]
        if (table := finished.results / "tables" / f"{name}.csv").exists():
            rows = read_csv((finished.results / "summaries" / f"{name}.csv").read_text())
            assert_as_in_table(main, rows, read_csv(table.read_text()), table.with_suffix(".md").read_text())
            assert summary(open_sweep(path.with_suffix(".nc"))).sizes == main.sizes
    table1 = summary("table1", finished.results)
    assert "approximate" in table1.s_N.basis
    assert len(repr(table1).splitlines()) <= 30
    with pytest.raises(ValueError, match="is a summary"):
        open_sweep(finished.results / "summaries" / "table1.nc")
    with pytest.raises(ValueError, match="raw series"):
        summary(open_run(next(finished.results.glob("runs/flip*/seed0.zarr"))))
