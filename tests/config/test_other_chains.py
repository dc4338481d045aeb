"""The keys of chains that are not the paper's: what they mean in a grid, what names a store, and what is refused."""

import numpy as np
import pytest
from reference import ROOT

from noisychain import Chain, simulate
from noisychain.basics.errors import UserError
from noisychain.studies.registry import load_plan


@pytest.fixture
def plan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def plan(keys, more=""):
        (tmp_path / "config.yaml").write_text(f"N: 4\ngamma: 1\nseeds: 1\nsweeps:\n  a: {{{keys}}}\n{more}")
        return load_plan([tmp_path / "config.yaml"])

    return plan


def chains(plan):
    return [row.point.chain for row in plan.products["a"].rows]


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("2", [[2, 2, 2, 2]]),
        ("[1, 2, 3]", [[1, 2, 3, 1]]),
        ("[[1, 2], [3]]", [[1, 2, 1, 2], [3, 3, 3, 3]]),
        ("{uniform: [0.5, 1.5], seed: 3}", [np.random.default_rng(3).uniform(0.5, 1.5, 4)]),
        ("{uniform: [1, 2], seed: [3, 5]}", [np.random.default_rng(seed).uniform(1, 2, 4) for seed in (3, 5)]),
        ("{uniform: [1, 2], seeds: 2}", [np.random.default_rng(seed).uniform(1, 2, 4) for seed in (0, 1)]),
    ],
)
def test_a_flat_list_is_a_pattern_and_other_lists_multiply_out(plan, given, expected):
    np.testing.assert_allclose([chain.site_masses for chain in chains(plan(f"masses: {given}"))], expected)


def test_the_masses_themselves_name_the_store(plan, tmp_path):
    (tmp_path / "m.txt").write_text("1\n2\n1\n2\n7\n")
    names = set(plan("masses: [1, 2]").jobs)
    assert set(plan("masses: {file: m.txt}").jobs) == set(plan("masses: [1, 2, 1, 2]").jobs) == names
    (tmp_path / "m.txt").write_text("1\n2\n1\n2.5\n")
    assert set(plan("masses: {file: m.txt}").jobs) != names


def test_defaults_that_are_spelt_out_give_the_papers_chain(plan):
    spelt_out = plan("masses: [1, 1], ends: fixed, bond: harmonic, alpha: 0, beta: 0, phi4: 0")
    assert spelt_out.jobs == plan("nu2: 0").jobs


def test_a_bond_ignores_only_the_keys_of_other_bonds_in_its_grid(plan):
    found = chains(plan("bond: [harmonic, fput, toda], alpha: 1, beta: [1, 2]"))
    assert [(chain.bond, chain.alpha, chain.beta) for chain in found] == [
        ("harmonic", 0, 0),
        ("fput", 1, 1),
        ("fput", 1, 2),
        ("toda", 1, 0),
    ]
    assert chains(plan("bond: rotor", "bond: fput\nbeta: 1"))[0].beta == 0


def test_the_step_follows_the_temperature_and_the_lightest_mass(plan):
    def step(keys):
        return plan(keys).products["a"].rows[0].point.dt

    assert step("bond: fput, beta: 1, T_left: 1e4") < step("bond: fput, beta: 1") < step("ends: free")
    assert step("masses: [0.1, 1]") < step("masses: [2, 1]")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("bond: fput, alpha: 1", "needs beta above 0"),
        ("bond: fput, beta: -1", "beta"),
        ("bond: toda", "toda needs an alpha"),
        ("bond: toda, alpha: 1, beta: 1", "beta needs bond fput, not toda"),
        ("alpha: 1", "alpha needs bond fput or toda, not harmonic"),
        ("bond: morse", "should be 'harmonic', 'fput', 'toda', 'rotor', or a formula"),
        ("bond: rotor, nu2: 1", "rotor takes neither nu2 nor phi4"),
        ("ends: open", "'fixed', 'free', 'fixed-free', 'free-fixed' or"),
        ("ends: free, nu2: 1e-9", "with free ends"),
        ("model: exchange, across: free", "across needs dim 2 or 3"),
        ("model: self_consistent, phi4: 1", "self_consistent needs a harmonic chain.*phi4"),
        ("model: self_consistent, ends: free, N: 2000", "limit of 1000 with ends free"),
        ("masses: [1, 2], estimator: closure", "estimator closure is not supported with masses"),
        ("phi4: 1, cells: 2", "cells is not supported with phi4"),
        ("phi4: 1, fields: [-1]", "fields is not supported with phi4"),
        ("phi4: 1, functions: {p: {1: 1}}", "functions is not supported with phi4"),
        ("masses: [0.01, 1], dt: 0.25", "stability limit"),
        ("masses: [1, 0]", "a mass must lie between"),
        ("masses: [0,5, 1,5]", "write 0.5 for one number"),
        ("masses: m.txt", r"write \{file: path\}"),
        ("masses: {file: m.txt}", "cannot read .*m.txt"),
        ("masses: {uniform: [2, 1]}", "increasing order"),
        ("masses: {uniform: [1, 2], sed: 1}", "did you mean 'seed'"),
        ("masses: {seed: 1}", "should be .uniform"),
    ],
)
def test_what_makes_no_sense_is_refused_by_name(plan, keys, message):
    with pytest.raises(UserError, match=f"(?s)line 5.*{message}"):
        plan(keys)


@pytest.mark.parametrize(
    "study",
    [
        "kind: kurtosis, sweeps: a",
        "kind: large_deviations, grid: {phi4: 1}",
        "kind: hydrodynamics, grid: {phi4: 1}, temperature: 1, times: [0.1], cells: 2",
    ],
)
def test_studies_of_the_papers_predictions_refuse_other_chains(plan, study):
    with pytest.raises(UserError, match="predictions of the paper, which do not cover phi4"):
        plan("phi4: 1", f"studies:\n  s: {{{study}}}")


def test_python_refuses_the_same():
    chain = Chain(N=4, gamma=1, ends="free")
    with pytest.raises(ValueError, match="cells is not supported with ends free"):
        simulate(chain, time=1, cells=2)
    with pytest.raises(ValueError, match="no closed form with ends free"):
        _ = chain.mean_energy


@pytest.mark.parametrize("name", ["heat_conduction", "anharmonic_fluctuations"])
def test_the_examples_plan_for_minutes(name):
    jobs = load_plan([ROOT / "examples" / f"{name}.yaml"]).jobs.values()
    assert 10 < sum(job.seconds() for job in jobs) < 900
