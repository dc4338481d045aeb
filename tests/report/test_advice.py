import pytest

from noisychain.report.advice import advice
from noisychain.report.forecast import plan_table
from noisychain.storage.results_folder import Results
from noisychain.studies.registry import load_plan


@pytest.fixture
def plan_of(tmp_path):
    def load(text):
        (tmp_path / "config.yaml").write_text(text)
        return load_plan([tmp_path / "config.yaml"]), Results(tmp_path / "results")

    return load


RELAXING = "studies: {a: {kind: hydrodynamics, grid: {N: 8, gamma: 20}, temperature: 1, times: [1], dt: %s}}"


@pytest.mark.parametrize(
    ("config", "coarse", "better"),
    [
        ("sweeps: {a: {N: 16, gamma: 1, bath_gamma: 10, dt: %s}}", "0.25", "0.03125"),
        ("sweeps: {a: {N: 16, gamma: 1, target_error: 0.0005, dt: %s}}", "auto", "0.125"),
        (RELAXING, "0.0625", "0.0078125"),
    ],
)
def test_a_coarse_step_is_named_with_one_that_would_do(plan_of, config, coarse, better):
    (warning,) = advice(*plan_of(config % coarse))
    assert f"dt: {better} would do" in warning
    assert warning in plan_table(*plan_of(config % coarse)).markdown()
    assert advice(*plan_of(config % better)) == []


def test_a_ring_is_not_advised_to_take_a_target_that_it_refuses(plan_of):
    lines = advice(*plan_of("sweeps: {a: {N: 1e6, ends: periodic, T: 1, gamma: 1, time: 10}}"))
    assert not any("current:" in line for line in lines)


def test_stores_that_auto_leaves_behind_are_mentioned_until_new_ones_exist(plan_of):
    def make_folders(text):
        plan, results = plan_of(text)
        for job in plan.jobs.values():
            results.store(job).mkdir(parents=True)

    config = "sweeps: {a: {N: [40, 50], gamma: 1, nu2: 9}}"
    as_released = "estimator: martingale\ndt: 0.25\n" + config
    make_folders(as_released)
    (note,) = advice(*plan_of(config))
    assert "set `estimator: martingale` and `dt: 0.25` (2 of them)" in note
    assert not any("older stores" in line for line in advice(*plan_of(as_released)))
    make_folders(config)
    assert advice(*plan_of(config)) == []


def test_more_seeds_let_the_plan_use_more_cores(plan_of):
    def cores(seeds):
        text = plan_table(
            *plan_of(f"sweeps: {{a: {{N: 100, gamma: 1, target_error: 1e-4, seeds: {seeds}}}}}")
        ).markdown()
        return int(text.split(" cores busy")[0].split()[-1])

    assert cores(2) == 2
    assert 40 < cores(64) <= 64


def test_an_fput_bond_without_its_keys_is_named_as_harmonic(plan_of):
    config = "sweeps: {a: {N: [8, 16], gamma: 1, bond: fput, beta: %s}}"
    assert advice(*plan_of(config % 0)) == ["warning: a: bond fput is harmonic here, since alpha and beta are 0."]
    assert advice(*plan_of(config % 1)) == []


@pytest.mark.parametrize(
    ("key", "typed", "computed", "distinct"),
    [
        ("gamma: %s", "0.3", "0.30000000000000004", "0.30001"),
        ("T_right: %s", "0.3", "0.30000001192092896", "0.30001"),
        ("nu2: %s", "0", "5.551115123125783e-17", "1e-9"),
        ("dt: %s", "0.03", "0.030000000000000002", "0.031"),
        ("masses: [1, %s]", "3.3", "3.3000000000000003", "3.4"),
        ("masses: {uniform: [1, %s]}", "3.3", "3.3000000000000003", "3.4"),
    ],
)
def test_values_that_differ_only_by_rounding_get_one_warning(plan_of, key, typed, computed, distinct):
    config = f"N: 4\ngamma: 1\ntime: 1e4\nsweeps: {{a: {{{key}}}, b: {{{key}}}}}"
    (warning,) = advice(*plan_of(config % (typed, computed)))
    assert f"{typed} in a and {computed} in b differ only by rounding" in warning
    assert advice(*plan_of(config % (typed, distinct))) == []


def test_a_long_chain_is_pointed_to_a_target_on_the_current(plan_of):
    config = "sweeps: {a: {N: 16384, gamma: 0, bath_gamma: 1, bond: fput, beta: 1, target_error: %s}}"
    (warning,) = advice(*plan_of(config % 0.01))
    assert "{current: 1%}" in warning
    assert advice(*plan_of(config % "{current: 1%}")) == []
