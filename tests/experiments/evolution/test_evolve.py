"""`evolve` against exact values and independent references, and its flags and errors."""

import warnings

import numpy as np
import pytest
import scipy
from reference import raised_flags, rows, z_score
from symplectic_twin import isolated

from noisychain import evolve, figure, summary, trajectory
from noisychain.experiments.evolution.equipartition import equipartition
from noisychain.experiments.evolution.modes import NormalModes

pytestmark = pytest.mark.filterwarnings(
    "error::UserWarning",
    "ignore:bond fput is harmonic",
    "ignore:this run is flagged. the times are too far apart[^;]*$",
)
ENDS = ("fixed", "free", "fixed-free", "free-fixed", "periodic")
UNEVEN = {"nu2": 0.3, "masses": [1, 2, 0.7]}
LOW_MODES = {"modes": [1, 2], "energy": 3}


def stiffness(chain):
    """Of the chain's harmonic part."""
    across = np.diff(np.eye(chain.N + 2)[:, 1:-1], axis=0)
    if chain.is_ring:
        across[0, -1] = -1
    across = across[[chain.has_left_wall or chain.is_ring, *[True] * (chain.N - 1), chain.has_right_wall]]
    return across.T @ across + chain.nu2 * np.eye(chain.N)


@pytest.mark.parametrize("ends", ENDS)
@pytest.mark.parametrize("keys", [{"N": 8}, {"N": 9, "nu2": 0.5, "masses": [2]}, {"N": 7} | UNEVEN])
def test_the_modes_are_those_of_the_stiffness_matrix(ends, keys):
    chain = isolated(ends=ends, **keys)
    modes, masses = NormalModes(chain), chain.site_masses
    omega2 = scipy.linalg.eigvalsh(stiffness(chain), np.diag(masses))
    np.testing.assert_allclose(modes.frequencies**2, omega2, atol=1e-7)
    q, p = modes.state_with(np.eye(chain.N), np.full((chain.N, chain.N), 0.7))
    np.testing.assert_allclose(stiffness(chain) @ q, masses[:, None] * q * omega2, atol=1e-7)
    np.testing.assert_allclose(modes.energies(q, p), np.eye(chain.N), atol=1e-12)
    np.testing.assert_allclose(np.sum(q * (stiffness(chain) @ q) + p**2 / masses[:, None], axis=0), 2, atol=1e-7)


@pytest.mark.parametrize("ends", ["fixed", "free-fixed", "periodic"])
def test_a_harmonic_chain_follows_its_exact_evolution_and_keeps_each_modes_energy(ends):
    chain, times = isolated(beta=0, ends=ends, **UNEVEN), [0, 0.01, 3.7, 100]
    q, p = np.random.default_rng(0).standard_normal((2, 19, chain.N))
    result = evolve(chain, times, {"q": q, "p": p}, energy_error=1e-9)
    masses, zeros = chain.site_masses, np.zeros((chain.N, chain.N))
    generator = np.block([[zeros, np.diag(1 / masses)], [-stiffness(chain), zeros]])
    for time in times:
        x, v = np.split(np.hstack([q, p]) @ scipy.linalg.expm(time * generator).T, 2, axis=1)
        bonds = np.diff(np.pad(x, [(0, 0), (1, 1)], "wrap" if chain.is_ring else "constant")) ** 2 / 2
        bonds[:, [0, -1]] *= 1 if chain.is_ring else [2 * chain.has_left_wall, 2]
        by_site = v**2 / masses / 2 + chain.nu2 * x**2 / 2 + (bonds[:, 1:] + bonds[:, :-1]) / 2
        now, shares = result.sel(t=time), by_site / by_site.sum(axis=1, keepdims=True)
        np.testing.assert_allclose(now.site_energy, by_site.mean(axis=0), rtol=1e-6)
        np.testing.assert_allclose(now.site_energy_err, scipy.stats.sem(by_site), rtol=1e-6)
        np.testing.assert_allclose(now.participation, np.mean(1 / np.sum(shares**2, axis=1)), rtol=1e-6)
        if not chain.is_ring:
            moments = [np.cov(np.arange(chain.N), aweights=each, ddof=0) for each in shares]
            np.testing.assert_allclose(now.second_moment, np.mean(moments), rtol=1e-6)
    np.testing.assert_allclose(result.mode_energy / result.mode_energy[0], 1, rtol=1e-8)
    assert result.samples == 19


def test_harmonic_equilibrium_has_its_exact_entropy_and_no_exponent():
    chain = isolated(beta=0, **UNEVEN)
    with pytest.warns(UserWarning, match="lyapunov has not levelled off"):
        result = evolve(chain, [0, 300], "thermal", samples=160, lyapunov=True)
    assert np.abs(z_score(result, "spectral_entropy", sum(1 / k for k in range(2, chain.N + 1)))).max() < 4
    assert np.abs(z_score(result, "mode_energy", 0.5)).max() < 4
    assert result.lyapunov_exponent.isnull()
    assert result.equipartition_time.isnull()


def test_a_thermal_ring_under_pressure_stays_in_equilibrium():
    result = evolve(isolated(ends="periodic", alpha=1, pressure=0.7), [0, 40], "thermal", samples=320)
    r = np.linspace(-6, 6, 2001)
    enthalpy = r**2 / 2 + r**3 / 3 + r**4 / 4 + 0.7 * r
    expected = 0.25 + np.average(enthalpy - enthalpy.min(), weights=np.exp(-enthalpy / 0.5))
    assert np.abs(z_score(result, "site_energy", expected)).max() < 4


@pytest.mark.slow
def test_the_spectral_entropy_agrees_with_the_reference():
    chain, references = isolated(N=128, alpha=0.2, beta=0), rows("spectral_entropy")
    result = evolve(chain, [row["t"] for row in references], {"modes": 1, "energy": 1}, samples=64)
    for row in references:
        now, expected = result.sel(t=row["t"]), row["entropy_over_log_N"]
        error = np.hypot(now.spectral_entropy_err / np.log(128), row["error"])
        assert abs(now.spectral_entropy / np.log(128) - expected) < 4 * error + 0.01 * expected
    assert result.equipartition_time.isnull()  # The entropy has risen, and that is not equipartition.


@pytest.mark.slow
@pytest.mark.parametrize("row", rows("lyapunov"), ids=lambda row: f"N{row['N']}")
def test_the_lyapunov_exponent_agrees_with_the_reference(row):
    start = {"sites": [1, row["N"]], "energy_density": row["energy_density"]}
    result = evolve(isolated(N=row["N"]), [6000], start, lyapunov=True)
    error = np.hypot(result.lyapunov_exponent_err, row["lyapunov_err"])
    assert abs(result.lyapunov_exponent - row["lyapunov"]) < 4 * error + 0.01 * row["lyapunov"]


@pytest.mark.slow
def test_fput_reaches_equipartition_and_todas_chain_neither_that_nor_an_exponent():
    start, times = {"modes": [1, 3], "energy_density": 0.04}, np.geomspace(10, 5e4, 20)
    assert 100 < evolve(isolated(N=31, alpha=0.5, beta=2), times, start).equipartition_time < 5e4
    with pytest.warns(UserWarning, match="lyapunov has not levelled off"):
        toda = evolve(isolated(N=31, bond="toda", alpha=-1), times, start, lyapunov=True)
    assert toda.upper_share.max() < 0.1
    assert toda.lyapunov[-1] < 2 * np.log(5e4) / 5e4
    assert raised_flags(toda) == ["lyapunov_not_level"]


def test_the_time_to_equipartition_is_interpolated_in_log_t():
    times, shares = np.array([1.0, 10, 1000]), np.array([[0, 0.1, 0.3], [0, 0.3, 0.3]])
    found = equipartition(times, shares, np.zeros(2))
    assert (found["equipartition_time"], found["equipartition_gap"]) == pytest.approx((100, 990))
    assert np.isnan(equipartition(times, shares / 2, np.zeros(2))["equipartition_time"])
    assert np.isnan(equipartition(times, shares, np.full(2, 0.5))["equipartition_time"])


def test_the_step_follows_the_energy_error_and_a_miss_is_flagged():
    results = {bound: evolve(isolated(), [50, 500], LOW_MODES, energy_error=bound) for bound in (1e-3, 1e-6, 1e-9)}
    for bound, result in results.items():
        assert bound / 1000 < result.energy_error.max() <= bound
    assert results[1e-3].dt > results[1e-6].dt > results[1e-9].dt
    with pytest.warns(UserWarning, match="energy_error missed"):
        assert evolve(isolated(), [500], LOW_MODES, dt=0.5).misses_energy_error
    with pytest.raises(ValueError, match="blew up"):
        evolve(isolated(alpha=1, beta=0), [500], LOW_MODES)


def test_a_reading_depends_on_no_other_time_and_a_sample_on_no_other_sample():
    few, many = (evolve(isolated(), times, LOW_MODES, samples=5) for times in ([77.7], {"logspace": [0.777, 777, 4]}))
    assert few.site_energy.equals(many.site_energy.sel(t=[77.7]))
    one, two = (evolve(isolated(), [9], LOW_MODES, samples=count).participation for count in (1, 2))
    np.testing.assert_allclose(abs(one - two), evolve(isolated(), [9], LOW_MODES, samples=2).participation_err)
    assert one != evolve(isolated(), [9], LOW_MODES, samples=1, seed=1).participation


@pytest.mark.parametrize(("ends", "first"), [("fixed", 50), ("periodic", 1)])
def test_the_times_after_a_packet_has_reached_an_end_are_flagged(ends, first):
    """Sound takes a time of 50 to the ends, and is back in the middle at 100."""
    with pytest.warns(UserWarning, match="reached an end"):
        result = evolve(isolated(N=100, ends=ends), [0, 30, 100], {"sites": first, "energy": 0.01})
    assert result.has_reached_end.values.tolist() == [False, False, True]
    assert result.end_time == 100
    assert result.second_moment[0].item() == pytest.approx(0, abs=1e-12)
    assert result.second_moment[1].item() == pytest.approx(30**2 / 2, rel=0.01)  # The mean of (t·dω/dθ)².


@pytest.mark.slow
def test_trajectory_shares_the_starts_and_the_modes():
    chain, start = isolated(), {"q": "sin(pi*x)", "p": "0.1*x"}
    motion, result = trajectory(chain, [0, 20], dt=1e-3, start=start), evolve(chain, [0, 20], start)
    np.testing.assert_allclose(motion.mode_energy, result.mode_energy, atol=1e-5)
    assert result.samples == 1
    assert not result.mode_energy_err.any()
    in_modes = trajectory(chain, [0], start=LOW_MODES).mode_energy[0]
    np.testing.assert_allclose(in_modes, [1.5, 1.5] + [0] * 10, atol=1e-12)
    with pytest.raises(ValueError, match="either start, or q and p"):
        trajectory(chain, [0], q=0.1, start=start)


@pytest.mark.slow
def test_a_result_has_a_summary_and_a_figure():
    result = evolve(isolated(), [1, 10, 100], LOW_MODES)
    main = summary(result)
    assert main.spectral_entropy_err.values.tolist() == result.spectral_entropy_err.values.tolist()
    assert main.flags == ""
    assert figure(result).axes[0].get_ylabel() == "spectral entropy"


@pytest.mark.parametrize(
    ("keys", "arguments", "message"),
    [
        ({}, {"start": {"modes": [1, 13], "energy": 1}}, "mode 13 is beyond N = 12"),
        ({}, {"start": {"sites": [0, 3], "energy": 1}}, "sites: should be greater than or equal to 1"),
        ({}, {"start": {"sites": [5, 3], "energy": 1}}, "the first and then the last"),
        ({}, {"start": {"modes": [1, 2, 3], "energy": 1}}, "the first and the last"),
        ({}, {"start": {"modes": 1, "energy": -1}}, "energy: should be greater than 0"),
        ({}, {"start": {"modes": 1}}, "either energy or energy_density"),
        ({}, {"start": {"modes": 1, "sites": 1, "energy": 1}}, "should be one of"),
        ({}, {"start": {"mode": 1, "energy": 1}}, "did you mean 'modes'"),
        ({}, {"start": {"q": 1, "energy": 1}}, "unknown key 'energy'"),
        ({}, {"start": "hot"}, "should be one of"),
        ({}, {"start": {"q": "sin(w)"}}, "unknown name w"),
        ({}, {"start": {"q": "log(x - 0.5)"}}, "no finite value"),
        ({}, {"start": {"q": [1, 2]}}, "each of the 12 sites"),
        ({}, {"start": {"q": 0, "p": 0}}, "at rest"),
        ({}, {"start": {"q": np.ones((2, 12))}, "samples": 3}, "rows for only 2"),
        ({}, {"times": []}, "needs `times`"),
        ({}, {"times": [1e20]}, "would pass the limit"),
        ({}, {"energy_error": 1e-20}, "must lie between"),
        ({"gamma": 1}, {}, "bulk noise: set gamma to 0"),
        ({"bath_gamma": 1}, {}, "baths: set bath_gamma to 0"),
    ],
)
def test_bad_input_is_refused_by_name(keys, arguments, message):
    with warnings.catch_warnings(action="ignore"), pytest.raises(ValueError, match=message):
        evolve(isolated(**keys), **{"times": [1], "start": LOW_MODES} | arguments)
