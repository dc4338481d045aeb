"""The fits of κ_N against N and against ΔT, on values whose law is known, and the rows that the studies run."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from harness import NO_DASHBOARD
from reference import made_up

from noisychain import Chain, exact, figure, open_sweep, summary, theory
from noisychain.basics.errors import UserError
from noisychain.outputs import making
from noisychain.stats.replicas import Result
from noisychain.studies.both_routes import limit_between_baths
from noisychain.studies.registry import load_plan
from noisychain.studies.response import linear_response
from noisychain.studies.scaling import fitted_exponent

SIZES = 2.0 ** np.arange(3, 11)
DIFFERENCES = np.array([0.3, 0.6, 0.9, 1.2, 1.5])


def data_of(values, relative_error=0.01, allowance=0):
    return Result(values, relative_error * values, allowance * values)


def noisy(values, count=400):
    return values * (1 + 0.01 * np.random.default_rng(0).normal(size=(count, len(values))))


def test_the_exponents_standard_error_is_its_scatter():
    results = [fitted_exponent(SIZES, data_of(each), [""] * 8).result for each in noisy(3 * SIZES**0.4)]
    scores = [(each.value - 0.4) / each.standard_error for each in results]
    assert abs(np.mean(scores)) < 4 / np.sqrt(400)
    assert np.std(scores) == pytest.approx(1, abs=4 / np.sqrt(800))


def test_a_drifting_exponent_is_flagged_and_has_an_allowance():
    fitted = fitted_exponent(SIZES, data_of(SIZES / (SIZES + 100), 0.001), [""] * 8)
    assert "N = 128 to 1024" in fitted.text
    assert fitted.doubt
    assert fitted.result.allowance > 10 * fitted.result.standard_error


def test_too_little_gives_no_exponent():
    assert not fitted_exponent(SIZES[:2], data_of(SIZES[:2]), [""] * 2).has_result
    assert not fitted_exponent(SIZES, data_of(SIZES, 0.5), [""] * 8).has_result


@pytest.mark.parametrize(("b", "c", "is_centred"), [(0, 0.05, True), (0.1, 0.02, True), (0.2, 0.03, False)])
def test_the_limit_of_a_small_difference_is_within_its_error(b, c, is_centred):
    samples = noisy(2 + b * DIFFERENCES + c * DIFFERENCES**2, 200)
    fits = [linear_response(DIFFERENCES, data_of(each), [""] * 5, is_centred=is_centred) for each in samples]
    scores = np.array([abs(each.result.value - 2) / each.result.error for each in fits if each.has_result])
    assert len(scores) > 180
    assert np.mean(scores > 2) < 0.046 + 3 * np.sqrt(0.046 / 200)


def test_a_bias_that_all_points_share_does_not_average_out():
    fitted = linear_response(DIFFERENCES, data_of(np.full(5, 2.0), allowance=0.02), [""] * 5, is_centred=True)
    assert fitted.result == pytest.approx((2, 0.02 / np.sqrt(5), 0.04))


def test_data_that_cannot_bear_a_limit_get_none():
    zigzag = linear_response(DIFFERENCES, data_of(np.array([1.0, 2, 1, 2, 1])), [""] * 5, is_centred=True)
    assert not zigzag.has_result
    assert "a poor fit" in zigzag.text

    def limit(law):
        values = ({"conductivity_corrected": law(N), "conductivity_corrected_err": law(N) / 100} for N in SIZES)
        return limit_between_baths(
            [{"N": N, "T_left": 1.1, "T_right": 0.9} | each for N, each in zip(SIZES, values, strict=True)]
        )

    assert np.isnan(limit(lambda N: N / 5)["conductivity_between_baths"])
    normal = limit(lambda N: 2 * N / (N + 10))
    assert normal["conductivity_between_baths"] == pytest.approx(2)
    assert normal["conductivity_between_baths_allowance"] == pytest.approx(0.02)
    assert "1/κ_N = a + b/N, for N = 8 to 1024" in normal["between_baths_fit"]


def test_a_scaling_study_has_one_exponent_for_each_chain():
    points = [{"N": N, "nu2": nu2, "kappa": N**power} for N in (4, 8, 16) for nu2, power in ((0, 0.5), (1, 0))]
    dataset = made_up(*points).assign_attrs(kind="scaling")
    main = summary(dataset)
    assert main.fitted_exponent.dims == main.fit.dims == ("nu2",)
    np.testing.assert_allclose(main.fitted_exponent, [0.5, 0], atol=1e-12)
    np.testing.assert_allclose(main.fitted_exponent_err, 0.01 / np.log(2) / np.sqrt(2))
    assert "α = 0.500 ± 0.010 (standard error 0.01, allowance" in figure(dataset).get_label()


def test_a_response_study_is_summarised_by_mean_and_difference():
    pairs = [(T, step) for T in (1, 2) for step in (0.1, 0.3, 0.7)]
    points = [{"N": 4, "T_left": T + step / 2, "T_right": T - step / 2, "kappa": 1 / T} for T, step in pairs]
    dataset = made_up(*points).assign_attrs(kind="response")
    main = summary(dataset)
    assert main.conductivity.sel(T=2, delta_T=0.3) == 0.5
    np.testing.assert_allclose(main.linear_conductivity, [1, 0.5])
    rows = pd.read_csv(io.StringIO(making.summary(dataset)[1]))
    assert list(zip(rows["T"], rows.delta_T, strict=True)) == pairs


def rows_of(tmp_path, study):
    (tmp_path / "config.yaml").write_text(yaml.safe_dump({"gamma": 1, "time": 1e3, "studies": {"a": study}}))
    return [row.point.chain for row in load_plan([tmp_path / "config.yaml"]).products["a"].rows]


def test_studies_put_the_baths_around_the_temperature(tmp_path):
    chains = rows_of(tmp_path, {"kind": "response", "delta_T": [-0.2, 0.4], "grid": {"N": 4, "T": 0.3}})
    assert [(each.T_left, each.T_right) for each in chains] == [(0.2, 0.4), (0.5, 0.1)]
    chains = rows_of(tmp_path, {"kind": "temperature_dependence", "ring_N": 32, "grid": {"N": [4, 8], "T": 2}})
    assert [(each.N, each.T_left, each.is_ring) for each in chains] == [(4, 2.2, False), (32, 2, True), (8, 2.2, False)]


@pytest.mark.parametrize(
    ("study", "message"),
    [
        ({"kind": "scaling", "grid": {"N": 4}}, "several sizes"),
        ({"kind": "response", "grid": {"N": [4, 8]}}, "several differences"),
        ({"kind": "response", "delta_T": [1, 2], "grid": {"N": 4}}, "needs the mean temperature T"),
        ({"kind": "response", "delta_T": [1, 3], "grid": {"N": 4, "T": 1}}, "puts a bath below 0"),
        ({"kind": "temperature_dependence", "grid": {"N": 4}}, "needs T in place of"),
        ({"kind": "temperature_dependence", "grid": {"N": 4, "T": 1, "bond": "toda", "alpha": 1}}, "ring"),
    ],
)
def test_a_study_says_what_it_lacks(tmp_path, study, message):
    with pytest.raises(UserError, match=message):
        rows_of(tmp_path, study)


def test_the_three_studies_find_the_exact_values_of_a_harmonic_chain(folder):
    studies = {
        "sizes": {"kind": "scaling", "grid": {"N": [16, 32, 64], "gamma": 0, "bath_gamma": 1, "estimator": "exact"}},
        "steps": {"kind": "response", "delta_T": [0.5, 1, 1.5], "grid": {"N": 16, "T": 1}},
        "both": {
            "kind": "temperature_dependence",
            "ring_N": 32,
            "relative_delta_T": 0.4,
            "grid": {"N": [16, 24, 48], "T": 1},
        },
    }
    keys = {"seeds": 1, "gamma": 1, "nu2": 0.25, "target_error": {"conductivity": "3%"}, "studies": studies}
    output = folder.configure(NO_DASHBOARD | keys).succeed()
    sizes, steps, both = (xr.load_dataset(folder.results / "summaries" / f"{name}.nc") for name in studies)
    assert sizes.fitted_exponent.item() == pytest.approx(1, abs=1e-3)
    kappa = exact.stationary(Chain(N=16, gamma=1, nu2=0.25), closure=False).conductivity
    assert abs(steps.linear_conductivity - kappa) < 4 * steps.linear_conductivity_err < kappa
    for name in ("conductivity", "conductivity_between_baths"):
        assert abs(both[name] - theory.conductivity(0.25, 1)) < 4 * both[f"{name}_err"]
    assert both.fit.item() in output
    assert len(figure(open_sweep("both", folder.results)).axes[0].containers) == 3


def test_more_differences_do_not_shrink_the_error_that_random_masses_leave():
    kappas = (1.0, 1.2, 1.4, 1.6)
    masses = [{"masses": {"uniform": [1, 2], "seed": seed}, "kappa": kappa} for seed, kappa in enumerate(kappas)]
    points = [
        each | {"N": 4, "T_left": 1 + step / 2, "T_right": 1 - step / 2} for step in DIFFERENCES for each in masses
    ]
    main = summary(made_up(*points).assign_attrs(kind="response"))
    assert main.linear_conductivity.item() == pytest.approx(1.3)
    assert main.linear_conductivity_err.item() == pytest.approx(np.std(kappas, ddof=1) / 2, rel=0.01)


def test_each_flag_between_baths_names_its_route():
    flagged = {"N": 4, "T_left": 1.1, "T_right": 0.9, "flags": ["halves_disagree", "not_relaxed"]}
    dataset = made_up({"N": 8, "ends": "periodic", "T": 1}, flagged).assign_attrs(kind="temperature_dependence")
    flags = summary(dataset).flags.item().split("; ")
    assert [flag.partition(": ")[0] for flag in flags] == ["between baths"] * 2
