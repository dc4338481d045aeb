"""The mixture of Gaussians against exact values, trajectories, and an independent implementation."""

import numpy as np
import pytest
from reference import z_score

from noisychain import Chain, exact, generating_function, simulate, theory
from noisychain.experiments.registry import flag_text

FIELDS = [-1, 0.1, {"shape": "sine", "amplitude": -2}]
# At N = 64 and γ = 1, by pinning: values and errors.
INDEPENDENT = {
    0.25: ([-1.5358, 0.7660, -1.6255], [0.0011, 0.0012, 0.0012]),
    0: ([-1.5398, 0.7621, -1.6201], [0.0007, 0.0011, 0.0007]),
}


@pytest.mark.parametrize("nu2", INDEPENDENT)
def test_three_fields_match_an_independent_implementation(nu2):
    result = simulate(Chain(N=64, nu2=nu2, gamma=1), target_error=0.001, fields=FIELDS)
    values, errors = INDEPENDENT[nu2]
    assert flag_text(result) == ""
    assert (abs(result.log_mgf - values) < 4 * np.hypot(result.log_mgf_err.values, errors)).all()
    np.testing.assert_allclose(result.log_mgf_limit, [-1.53773, 0.76485, -1.62673], atol=2e-5)
    np.testing.assert_allclose(result.log_mgf_local_eq, [-1.62696, 0.67562, -1.72588], atol=2e-5)


@pytest.mark.slow
@pytest.mark.parametrize("shape", [{"N": 8}, {"N": 4, "dim": 2, "width": 2}, {"N": 3, "dim": 3, "width": 2}], ids=str)
def test_a_short_chain_matches_its_exact_moments(shape):
    chain, h = Chain(nu2=0.25, gamma=1, **shape), 0.002
    result = simulate(chain, time=2e5, fields=[h, -h], functions={"q": {2: 1}, "p": {3: 1}})
    for name in ("s_N", "current", "temperature", "kurtosis", "function_kurtosis"):
        assert np.abs(z_score(result, name, result[f"{name}_exact"].values)).max() < 4.5, name
    assert result.s_N - result.s_gaussian > 20 * result.s_N_err
    assert abs(z_score(result, "covariance_distance", 0)) < 4

    # The odd and the even part in h. The next terms are smaller by about (2·h·T)².
    (up, down), error = result.log_mgf.values, result.log_mgf_err.values.sum()
    assert (up - down) / 2 == pytest.approx(h * 4.5, rel=4e-4, abs=2 * error)
    assert up + down == pytest.approx(h**2 * 4.5**2 * result.s_N_exact.item(), rel=4e-4, abs=4 * error)
    assert 4 * error < 0.02 * (up + down)


def test_equal_temperatures_give_the_gibbs_value():
    result = generating_function(Chain(N=12, gamma=1, T_left=2, T_right=2), h=0.3)
    assert flag_text(result) == ""
    assert abs(z_score(result, "log_mgf", -np.log(1 - 0.3 * 2))) < 4
    assert result.log_mgf_err < 1e-4


@pytest.mark.slow
def test_error_bars_are_standard():
    results = [generating_function(Chain(N=8, nu2=0.25, gamma=1), -1, 0.003, seed) for seed in range(60)]
    values, errors = np.array([[result.log_mgf, result.log_mgf_err] for result in results]).T
    assert abs(values.std(ddof=1) / np.sqrt(np.mean(errors**2)) - 1) < 4 / np.sqrt(2 * 59)


@pytest.mark.slow
def test_trajectories_agree_on_the_covariance_of_cells_and_on_a_mild_tilt():
    chain = Chain(N=8, gamma=1)
    mixture = simulate(chain, time=2e5, cells=4, fields=[-0.02])
    paths = simulate(chain, time=1e7, cells=4, estimator="direct")
    difference = mixture.energy_covariance - paths.energy_covariance
    assert (abs(difference) < 4.5 * np.hypot(mixture.energy_covariance_err, paths.energy_covariance_err)).all()
    by_replica = np.log(np.exp(-0.02 * paths.energy.astype(float)).mean("sample")) / 8
    assert abs(by_replica.mean() - mixture.log_mgf) < 4 * np.hypot(by_replica.std() / 4, mixture.log_mgf_err)


def test_the_self_consistent_model_gets_its_exact_value():
    chain = Chain(model="self_consistent", N=6, gamma=1)
    state, h = exact.stationary(chain, dt=0.25), 1e-4
    up, down = (generating_function(chain, each, target_error=0.1) for each in (h, -h))
    assert up.log_mgf_err == 0
    assert (up.log_mgf + down.log_mgf) / (h * 4.5) ** 2 == pytest.approx(state.s_N.item(), rel=1e-5)
    assert up.log_mgf_limit == up.log_mgf_local_eq


def test_a_field_of_steps_acts_on_its_own_cells():
    result = generating_function(Chain(N=8, nu2=1, gamma=1), [-1, 0], target_error=0.01)
    assert result.field_values.values.tolist() == [-1] * 4 + [0] * 4
    assert result.log_mgf_limit == theory.generating_function([-1, 0], 8, 1)
    assert abs(result.log_mgf - result.log_mgf_limit) < 0.05


@pytest.mark.parametrize(
    ("chain", "h", "reason"),
    [
        (Chain(N=8, gamma=1), 0.125, "infinite"),
        (Chain(N=8, gamma=1), np.linspace(0, 0.25, 50), "infinite"),
        (Chain(N=8, gamma=1), np.nan, "finite"),
        (Chain(N=513, gamma=1), -1, "512 sites"),
    ],
)
def test_refusals(chain, h, reason):
    with pytest.raises(ValueError, match=reason):
        generating_function(chain, h)
