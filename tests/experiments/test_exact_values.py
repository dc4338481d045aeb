"""`estimator: exact`, without the workflow."""

import numpy as np
import pytest
import yaml
from reference import chain_of, row_id, rows

from noisychain import Chain, exact
from noisychain.basics.errors import UserError
from noisychain.datasets.building import stacked_dataset
from noisychain.datasets.disorder import add_disorder_averages
from noisychain.experiments.interface import REFERENCES
from noisychain.experiments.jobs import folder_name, new_row
from noisychain.experiments.registry import experiment_of, flag_text
from noisychain.report.exact import exact_table
from noisychain.report.series import series
from noisychain.report.tables import sweep_tables
from noisychain.studies.registry import load_plan

NOISELESS = {"gamma": 0, "bath_gamma": 1, "T_left": 2, "T_right": 1}


def solved(chain):
    point = new_row(chain, (0,), {"estimator": "exact"}).point
    experiment = experiment_of(point)
    return experiment.record(point, experiment.solve(REFERENCES, point))


def disordered(N, seed, nu2=0):
    return Chain(N=N, nu2=nu2, masses={"uniform": [0.5, 1.5], "seed": seed}, **NOISELESS)


def dataset_of(chains):
    records = list(map(solved, chains))
    add_disorder_averages(records)
    return stacked_dataset(records)


@pytest.fixture
def plan_of(tmp_path):
    def load(**config):
        (tmp_path / "config.yaml").write_text(yaml.safe_dump({"gamma": 1, "estimator": "exact"} | config))
        return load_plan([tmp_path / "config.yaml"])

    return load


@pytest.mark.parametrize("row", rows("general_harmonic"), ids=row_id)
def test_any_harmonic_chain_matches_the_reference_values(row):
    record = solved(chain_of(row))
    found = [record["current_corrected"], *record["temperature_corrected"][[0, 1, -1]]]
    np.testing.assert_allclose(found, [row[key] for key in ("current", "T_site1", "T_site2", "T_siteN")], rtol=1e-8)
    assert record["current_corrected_err"] == 0
    assert np.isfinite(record["s_N_corrected"]) == (row["gamma"] == 0)


@pytest.mark.parametrize("row", rows("exact_second_moments"), ids=row_id)
def test_the_papers_chains_match_the_reference_values(row):
    record = solved(chain_of(row, model="self_consistent"))
    found = [record[f"{name}_corrected"] for name in ("current", "energy_mean", "s_N")]
    np.testing.assert_allclose(found, [row["current"], row["energy_mean"], row["s_self_consistent"]], rtol=1e-7)


def test_a_closure_is_not_passed_off_as_s_N():
    dataset = dataset_of([Chain(N=N, nu2=0.25, gamma=1) for N in (4, 20)])
    np.testing.assert_allclose(dataset.s_N_corrected, [1.41467, np.nan], rtol=1e-6)
    table, _ = sweep_tables(dataset)
    assert [row[1:3] for row in table.rows] == [("1.41467", ""), ("", f"{dataset.s_N_closure_continuous[1]:.5f}")]
    assert "The closure is not exact" in table.markdown()
    assert "±" not in table.markdown()
    assert "sampled" not in table.markdown()


def test_a_chain_whose_modes_all_merge_is_solved():
    chain = Chain(model="exchange", ends="free", N=16, gamma=1)
    steps = np.array([-0.002, -0.001, 0.001, 0.002])
    beside = [exact.stationary(chain.replace(gamma=1 + step, bath_gamma=1)).current for step in steps]
    assert solved(chain)["current"] == pytest.approx(np.polyfit(steps, beside, 3)[-1], rel=1e-7)


@pytest.mark.parametrize("bath_gamma", [1e3, 1e6])
def test_a_chain_that_defeats_the_solver_is_flagged(bath_gamma):
    dataset = dataset_of([Chain(N=7, gamma=1e-9, bath_gamma=bath_gamma, nu2=1e5, masses=[1, 2])])
    assert dataset.temperature.isnull().all()
    assert "NOT SOLVED" in sweep_tables(dataset)[0].markdown()


def test_a_current_is_either_right_or_flagged():
    """A chain's mirror image carries the same current, with other rounding errors."""
    flags = set()
    for chain in (disordered(N, seed, nu2=10) for N in (8, 16, 32, 64) for seed in range(4)):
        record = solved(chain)
        flags.add(flag_text(record))
        if record["current_unresolved"]:
            assert np.isnan([value for name, value in record.items() if name.startswith("conductivity")]).all()
            assert np.isnan(record["current_corrected"])
        else:
            mirrored = solved(chain.replace(masses=chain.site_masses[::-1].tolist()))
            assert record["current"] == pytest.approx(mirrored["current"], rel=1e-6, abs=0)
    assert flags == {"", "current too small to resolve"}


def test_one_chain_warns_of_a_current_that_is_rounding():
    with pytest.warns(UserWarning, match="too small"):
        exact.stationary(disordered(64, 0, nu2=10))
    assert "too small" in exact_table(disordered(64, 0, nu2=10), 0, profile=False).markdown()
    assert "too small" not in exact_table(disordered(64, 0), 0, profile=False).markdown()


def test_one_unresolved_sample_leaves_no_mean():
    dataset = dataset_of([disordered(20, seed, nu2=10) for seed in (3, *range(4, 15))])
    assert dataset.current_unresolved.any()
    assert not dataset.current_unresolved[0]
    ((_, mean),) = series(dataset)
    assert mean.current_corrected.isnull().all()
    assert sweep_tables(dataset)[1].rows[0][-1] == "current too small to resolve"


def test_the_error_of_a_mean_is_the_scatter_between_its_samples():
    dataset = dataset_of([disordered(8, seed) for seed in range(12)])
    currents = [exact.stationary(disordered(8, seed)).current for seed in range(12)]
    assert dataset.current_average[0] == pytest.approx(np.mean(currents))
    assert dataset.current_average_err[0] == pytest.approx(np.std(currents, ddof=1) / 12**0.5)
    ((_, current, _),) = sweep_tables(dataset)[1].rows  # So many samples are not listed.
    assert "±" in current


@pytest.mark.parametrize("length", [{"time": [10, 1e30]}, {"target_error": [0.1, 1e-12]}])
def test_the_keys_of_a_simulation_change_nothing(plan_of, length):
    sweeps = {"a": {"N": list(range(5, 25))}}
    plan = plan_of(sweeps=sweeps, seeds=50_000, dt=[0.1, 7], **length)
    assert len(plan.products["a"].rows) == 20
    assert not plan.jobs
    assert plan.fingerprints == plan_of(sweeps=sweeps).fingerprints


def test_it_leaves_the_jobs_of_other_estimators_as_they_are(plan_of):
    sweeps = {"a": {"N": 6, "ends": ["fixed", "free"]}}
    both = plan_of(sweeps=sweeps, estimator=["exact", "auto"])
    assert len(both.products["a"].exact_points) == 2
    assert both.jobs == plan_of(sweeps=sweeps, estimator="auto").jobs


def test_a_changed_file_of_masses_is_solved_anew(plan_of, tmp_path):
    names = set()
    for text in ("1.5\n2\n3\n", "1.5\n2\n4\n"):
        (tmp_path / "masses.txt").write_text(text)
        plan = plan_of(sweeps={"a": {"N": 3, "masses": {"file": str(tmp_path / "masses.txt")}}})
        names |= set(map(folder_name, plan.products["a"].exact_points))
    assert len(names) == 2


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"sweeps": {"hard": {"N": 8, "bond": "fput", "beta": 1}}}, "hard.*estimator exact.*harmonic.*bond fput"),
        ({"sweeps": {"long": {"N": [8, 1001], "ends": "free"}}}, "long.*estimator exact cannot do N = 1001.*1000"),
        ({"sweeps": {"a": {"N": 8, "cells": 4}}}, "cells is not supported with estimator exact"),
        ({"studies": {"a": {"kind": "kurtosis", "grid": {"N": 8}}}}, "kurtosis study needs simulations"),
    ],
)
def test_what_cannot_be_solved_is_refused_when_planning(plan_of, config, message):
    with pytest.raises(UserError, match=message):
        plan_of(**config)
