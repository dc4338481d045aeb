"""Simulations of general chains against exact values, another simulation and quadrature."""

import numpy as np
import pytest
from reference import chain_of, raised_flags, row_id, rows, z_score
from scipy import integrate

from noisychain import Chain, simulate
from noisychain.basics.errors import BlowUpError
from noisychain.experiments.registry import FLAGS

REFERENCE_STEP_BIAS = 0.002
HARMONIC = [row for row in rows("general_harmonic") if row["N"] <= 40]


@pytest.mark.slow
@pytest.mark.parametrize("row", HARMONIC, ids=row_id)
def test_harmonic_chains_match_the_reference_values(row):
    result = simulate(chain_of(row), time=6e5, seeds=2)
    assert abs(z_score(result, "current_corrected", row["current"])) < 4
    assert raised_flags(result) == []
    assert result.current_corrected_err < 0.015 * row["current"]
    ends = result.sel(site=[1, 2, row["N"]])
    assert np.abs(z_score(ends, "temperature_corrected", [row["T_site1"], row["T_site2"], row["T_siteN"]])).max() < 4
    assert np.abs(z_score(result, "bond_current", result.current_exact.item())).max() < 4.5
    assert np.abs(z_score(result, "bath_current", result.current_exact.item())).max() < 4


@pytest.mark.slow
def test_the_self_consistent_chain_shares_second_moments_with_flips_and_has_its_exact_s():
    keys = {"N": 8, "gamma": 0.5, "nu2": 0.5, "masses": [0.6, 1.7, 1.1]}
    flips, baths = (simulate(Chain(model=model, **keys), time=1e6, seeds=2) for model in ("flip", "self_consistent"))
    np.testing.assert_allclose(flips.temperature_exact, baths.temperature_exact)
    assert max(flips.max_deviation, baths.max_deviation) < 4
    assert abs(z_score(baths, "s_N_corrected", baths.s_N_continuous.item())) < 4
    assert z_score(flips, "s_N_corrected", baths.s_N_continuous.item()) > 8


@pytest.mark.slow
def test_localised_modes_start_at_their_stationary_temperatures():
    chain = Chain(N=40, gamma=0, bath_gamma=1, nu2=1, masses={"uniform": [0.5, 1.5]})
    result = simulate(chain, time=1e4, seeds=40)
    assert np.abs(z_score(result, "temperature", result.temperature_exact.values)).max() < 4.5
    assert np.abs(z_score(result, "temperature", np.linspace(8, 1, 40))).max() > 10


@pytest.mark.slow
@pytest.mark.parametrize("row", rows("anharmonic"), ids=lambda row: f"{row['bond']}-{row['ends']}")
def test_anharmonic_chains_match_another_simulation(row):
    result = simulate(chain_of(row), time=1e6, seeds=2)
    assert raised_flags(result) == []
    assert result.current_corrected_err < 0.012 * row["current"]
    for key, point, name in (
        ("current", result, "current_corrected"),
        ("T_site1", result.sel(site=1), "temperature_corrected"),
        ("T_middle", result.sel(site=8), "temperature_corrected"),
    ):
        error = np.hypot(point[f"{name}_err"], row[f"{key}_err"])
        assert abs(point[name] - row[key]) < 4 * error + REFERENCE_STEP_BIAS * row[key], key


def gibbs_moments(potential, limits, sites, temperature):
    """⟨H⟩ and Var(H) of a chain with free ends."""
    norm, first, second = (
        integrate.quad(lambda r, n=n: potential(r) ** n * np.exp(-potential(r) / temperature), *limits, points=[0])[0]
        for n in range(3)
    )
    mean = sites * temperature / 2 + (sites - 1) * first / norm
    return mean, sites * temperature**2 / 2 + (sites - 1) * (second / norm - (first / norm) ** 2)


EQUILIBRIA = {
    "fput": ({"bond": "fput", "alpha": 1, "beta": 1}, lambda r: r**2 / 2 + r**3 / 3 + r**4 / 4, (-9, 9)),
    "toda": ({"bond": "toda", "alpha": 2}, lambda r: (np.exp(-2 * r) + 2 * r - 1) / 4, (-4, 90)),
    "rotor": ({"bond": "rotor", "gamma": 0}, lambda r: 1 - np.cos(r), (-np.pi, np.pi)),
}


def in_equilibrium(keys):
    common = {"N": 6, "gamma": 0.5, "bath_gamma": 1, "T_left": 0.8, "T_right": 0.8, "ends": "free", "masses": [1, 2]}
    return Chain(**common | keys)


@pytest.mark.slow
@pytest.mark.parametrize(("keys", "potential", "limits"), EQUILIBRIA.values(), ids=EQUILIBRIA)
def test_equal_temperatures_give_the_gibbs_state(keys, potential, limits):
    result = simulate(in_equilibrium(keys), target_error=0.01, seeds=2)
    mean, variance = gibbs_moments(potential, limits, 6, 0.8)
    assert (result.energy_mean_continuous, result.s_N_continuous) == pytest.approx((mean, 6 * variance / mean**2))
    for name, expected in (
        ("temperature", 0.8),
        ("current", 0),
        ("energy_mean", mean),
        ("s_N", 6 * variance / mean**2),
        ("s_N_excess", 0),
    ):
        assert np.abs(z_score(result, f"{name}_corrected", expected)).max() < 4, name
    assert raised_flags(result) == []
    assert 0.003 < result.s_N_corrected_err < 0.01


@pytest.mark.slow
def test_error_bars_match_the_scatter_between_seeds():
    """Over 100 runs, a mean has an error of 0.1 and a spread one of 0.08. The bound on the bias adds a twentieth."""
    keys, potential, limits = EQUILIBRIA["fput"]
    mean, variance = gibbs_moments(potential, limits, 6, 0.8)
    results = [simulate(in_equilibrium(keys), time=3e4, seed=seed) for seed in range(100)]
    for name, expected in (("current", 0), ("energy_mean", mean), ("s_N", 6 * variance / mean**2)):
        scores = [z_score(result, f"{name}_corrected", expected) for result in results]
        assert abs(np.mean(scores)) < 0.4, name
        assert 0.7 < np.std(scores) < 1.3, name


@pytest.mark.filterwarnings("ignore")
def test_a_coarse_step_heats_the_chain_which_is_flagged_and_corrected():
    chain = Chain(N=64, gamma=1, bond="fput", beta=1, T_left=1, T_right=1, ends="free")
    result = simulate(chain, time=3e6, dt=0.17)
    assert z_score(result, "energy_mean", result.energy_mean_continuous.item()) > 6
    assert abs(z_score(result, "energy_mean_corrected", result.energy_mean_continuous.item())) < 3
    assert result.current_not_flat
    assert result.step_too_coarse


@pytest.mark.filterwarnings("ignore")
@pytest.mark.usefixtures("fresh_plans")
def test_a_run_without_burn_in_fails_the_check_of_its_halves(monkeypatch):
    monkeypatch.setattr("noisychain.experiments.conduction.fitted.BURN_IN_FOR_S", 1e-3)
    masses = [1] * 7 + [30]  # The right bath then hardly acts, so the chain warms up far beyond its start.
    chain = Chain(N=8, gamma=0.1, bath_gamma=0.002, bond="fput", beta=1, T_left=0.3, T_right=0.01, masses=masses)
    assert simulate(chain, time=1e5, dt=0.0625, seeds=32).halves_disagree


@pytest.mark.slow
def test_a_chain_that_does_not_relax_says_so():
    masses = {"uniform": [0.5, 1.5], "seed": 1}
    chain = Chain(N=24, gamma=0, bath_gamma=1, phi4=1e-9, nu2=1, masses=masses)
    with pytest.warns(UserWarning, match=FLAGS["not_relaxed"]):
        assert simulate(chain, time=1e3).not_relaxed


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("keys", [{"bond": "fput", "beta": 1}, {"bond": "toda", "alpha": 1}])
def test_a_blow_up_names_the_step(keys):
    with pytest.raises(BlowUpError, match=r"blew up at dt = 0\.7,.* smaller dt"):
        simulate(Chain(N=8, gamma=0.5, **keys), time=1e4, dt=0.7)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*too coarse")
def test_like_runs_agree_on_whether_the_currents_bias_exceeds_its_error():
    """At the automatic step, the bias of so short a run is far below the error with which it is measured."""
    chain = Chain(N=8, gamma=0.5, bond="fput", beta=1, ends="free")
    runs = [simulate(chain, time=2e4, seed=seed) for seed in range(12)]
    assert sum(abs(run.current_bias) > run.current_err for run in runs) > 3
    assert not any(run.current_bias_exceeds_error for run in runs)
    assert simulate(chain, time=3e7, dt=0.125).current_bias_exceeds_error
