"""Over many independent runs, (estimate − exact)/error must have mean 0 and spread 1."""

import numpy as np
import pyerrors
import pytest
from reference import z_score
from scipy.signal import lfilter

from noisychain import Chain, simulate
from noisychain.stats import replicas
from noisychain.stats.autocorrelation import autocovariance, integrated_time
from noisychain.stats.extrapolation import exact_limit, fit_limit

RUNS = 150


def assert_standard(scores, count=16):
    """With `count` replicas the scores follow Student's t, whose spread is a little above 1."""
    spread = np.sqrt((count - 1) / (count - 3))
    assert abs(np.mean(scores)) < 4 * spread / np.sqrt(len(scores))
    assert abs(np.std(scores) / spread - 1) < 4 / np.sqrt(2 * len(scores))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("chain", "estimator", "time"),
    [
        (Chain(N=8, nu2=0.25, gamma=1), "direct", 1e5),
        (Chain(N=8, nu2=0.25, gamma=1), "martingale", 3e4),
        (Chain(N=50, nu2=0.25, gamma=0.5, T_left=2, T_right=2), "martingale", 1e5),
        (Chain(model="self_consistent", N=20, nu2=0, gamma=0.5), "direct", 1e4),
        (Chain(N=8, nu2=0.25, gamma=1), "closure", 1e5),
        (Chain(N=50, gamma=0.2, T_left=2, T_right=2), "closure", 1e5),
    ],
    ids=["direct", "martingale", "martingale-equilibrium", "self-consistent", "closure", "closure-equilibrium"],
)
def test_simulated_error_bars(chain, estimator, time):
    results = [simulate(chain, time=time, seed=seed, estimator=estimator) for seed in range(RUNS)]
    for name in ("s_N", "current", "energy_mean"):
        assert_standard([z_score(result, name, result[f"{name}_exact"].item()) for result in results])
    assert not any(result.disagrees_with_exact or result.estimators_disagree for result in results)


def ar1(memory, shape, seed):
    """Stationary series of unit variance along the first axis."""
    noise = np.random.default_rng(seed).standard_normal(shape)
    noise[1:] *= np.sqrt(1 - memory**2)
    return lfilter([1], [1, -memory], noise, axis=0)


@pytest.mark.parametrize("memory", [0, 0.9, 0.999])
def test_mean_of_ar1_data(memory):
    value, error = replicas.mean(ar1(memory, (1000, 16, 400), seed=0).mean(axis=0))
    assert_standard(value / error)


def test_autocorrelation_time_of_ar1_data():
    scores = []
    for seed in range(100):
        value, error = replicas.mean(integrated_time(autocovariance([ar1(0.7, (2000, 16), seed)], 48)))
        scores.append((value - 1.7 / 0.3 / 2) / error)
    assert_standard(scores)


def test_autocovariance_does_not_depend_on_the_pieces():
    series = ar1(0.8, (500, 16), seed=1)
    plain = [np.mean(series[lag:] * series[: 500 - lag], axis=0) for lag in range(48)]
    np.testing.assert_allclose(autocovariance(np.split(series, [3, 4, 300]), 48), np.transpose(plain))


def test_no_autocorrelation_time_from_a_short_series():
    assert np.isnan(integrated_time(autocovariance([ar1(0.99, (20, 16), seed=2)], 48))).all()


def test_error_agrees_with_the_gamma_method_of_pyerrors():
    series = ar1(0.7, (2000, 400), seed=3)
    theirs = pyerrors.Obs(list(series.T), [f"ar1|r{index}" for index in range(400)])
    theirs.gamma_method()
    assert replicas.mean(series.mean(axis=0)).error == pytest.approx(theirs.dvalue, rel=4 / np.sqrt(2 * 400))


def test_autocorrelation_time_agrees_with_pyerrors():
    """The replicas are long, because pyerrors centres each on its own mean, which lowers τ by about 10τ²/length."""
    series = ar1(0.7, (50_000, 16), seed=3)
    theirs = pyerrors.Obs(list(series.T), [f"ar1|r{index}" for index in range(16)])
    theirs.gamma_method()
    time, error = replicas.mean(integrated_time(autocovariance([series], 48)))
    assert abs(time - theirs.e_tauint["ar1"]) < 2 * error


def test_control_variates_cut_the_error_and_add_no_bias():
    controls = ar1(0.95, (100, 16, 400), seed=4)
    values = 3 * controls + controls**2 - 1
    estimates = []
    for y, x in zip(values.T, controls.T, strict=True):
        moments = (
            y.mean(axis=1),
            x.mean(axis=1)[:, None],
            (x * y).mean(axis=1)[:, None],
            (x * x).mean(axis=1)[:, None, None],
        )
        estimates.append(replicas.controlled(*moments).mean())
    assert abs(np.mean(estimates)) < 4 * np.std(estimates) / np.sqrt(400)
    assert np.std(estimates) < values.mean(axis=(0, 1)).std() / 2


def test_extrapolation_removes_a_slope_and_admits_to_a_curve():
    sizes, errors = np.array([8.0, 16, 32, 64]), np.full(4, 1e-4)
    straight = fit_limit(sizes, 2 + 5 / sizes, errors, 0.05)
    assert straight.value == pytest.approx(2)
    assert straight.error < 3e-4
    curved = fit_limit(sizes, 2 + 5 / sizes + 50 / sizes**2, errors, 0.05)
    assert curved.value == pytest.approx(2)
    assert curved.at(np.array([100.0])) == pytest.approx(2.055)
    assert curved.terms == "1/N, 1/N²"
    hidden = fit_limit(sizes, 2 + 5 / sizes + 50 / sizes**2, 1000 * errors, 0.05)
    assert 0.01 < abs(hidden.value - 2) < hidden.error
    assert fit_limit(sizes, 2 + (5 + np.log(sizes)) / sizes, errors, 0.05, logarithmic=True).value == pytest.approx(2)


def test_a_fit_states_its_form_and_keeps_its_allowance_apart():
    sizes, errors = np.array([8.0, 16, 32]), np.full(3, 0.1)
    values = 2 + 5 / sizes + 50 / sizes**2
    fit = fit_limit(sizes, values, errors, 0.05)
    line, covariance = np.polyfit(1 / sizes, values, 1, w=1 / errors, cov="unscaled")
    assert fit.form == "a + b/N, for N = 8 to 32"
    assert fit.standard_error == pytest.approx(np.sqrt(covariance[1, 1]))
    assert fit.allowance == pytest.approx(2 - line[1])  # With one more term, the fit is exact.
    assert fit.has_reciprocal
    assert not fit_limit(sizes, 0.1 + 5 / sizes, errors, 0.05).has_reciprocal


def test_the_error_of_an_exact_limit_covers_the_terms_that_it_lacks():
    sizes = np.array([64.0, 128, 256, 512])
    value, error = exact_limit(sizes, 2 + sizes / (sizes + 70) ** 2 * np.exp(30 / sizes), offset=50)
    assert abs(value - 2) < error < 0.01
