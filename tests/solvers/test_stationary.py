import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import chain_of, row_id, rows

from noisychain import Chain, exact, theory
from noisychain.model import lattice
from noisychain.solvers import fourth_moments
from noisychain.solvers.second_moments import SecondMoments
from noisychain.solvers.slow_modes import TRUNCATION, slow_modes
from noisychain.theory.relaxation import relaxation_time


@pytest.mark.parametrize("row", rows("exact_small") + rows("exact_second_moments"), ids=row_id)
def test_second_moments_match_the_reference(row):
    state = exact.stationary(chain_of(row, model="self_consistent"))
    ours = [state.current, *state.temperature.sel(site=[1, 2]), state.energy_mean, state.s_N]
    theirs = [row[key] for key in ("current", "T_site1", "T_site2", "energy_mean", "s_self_consistent")]
    np.testing.assert_allclose(ours, theirs, rtol=1e-7, atol=1e-12)


@pytest.mark.parametrize("row", rows("exact_small"), ids=row_id)
def test_fourth_moments_match_the_reference(row):
    state = exact.stationary(chain_of(row))
    ours = [state.s_N, state.kurtosis.sel(site=2)]
    np.testing.assert_allclose(ours, [row["s_flip"], row["kurtosis_site2_flip"]], rtol=1e-8)


def one_step(chain, dt):
    """The Verlet matrix, the mean of s_a·s_b over the noise's factors s, and the variance that the baths add."""
    stiffness, one = lattice.stiffness_matrix(chain), np.eye(chain.sites)
    kick = np.block([[one, 0 * one], [-dt / 2 * stiffness, one]])
    verlet = kick @ np.block([[one, dt * one], [0 * one, one]]) @ kick
    decay = np.r_[np.ones(chain.sites), np.repeat(np.exp(-lattice.layer_frictions(chain) * dt), chain.cross_section)]
    factors, heat, across = np.outer(decay, decay), np.zeros(2 * chain.sites), chain.cross_section
    bulk = np.arange(chain.sites + across, 2 * chain.sites - across)
    factors[bulk, bulk] = 1
    heat[chain.sites : chain.sites + across], heat[-across:] = chain.T_left, chain.T_right
    return verlet, factors, np.diag(heat * (1 - decay**2))


@given(
    N=st.integers(3, 9),
    nu2=st.floats(0, 3),
    gamma=st.just(0.0) | st.floats(0.01, 5),
    bath_gamma=st.floats(0.05, 5),
    shape=st.sampled_from([(1, 1), (2, 2), (2, 5), (3, 3)]),
    dt=st.floats(0.01, 0.45),
)
def test_discrete_covariance_is_a_fixed_point_of_the_step(N, nu2, gamma, bath_gamma, shape, dt):
    chain = Chain(N=N, nu2=nu2, gamma=gamma, bath_gamma=bath_gamma, dim=shape[0], width=shape[1])
    moments = SecondMoments(chain, dt)
    covariance, (verlet, factors, heat) = moments.full_matrix(), one_step(chain, dt)
    np.testing.assert_allclose(verlet @ (factors * covariance + heat) @ verlet.T, covariance, atol=1e-9)
    from_the_bath = -np.expm1(-2 * bath_gamma * dt) * (chain.T_left - moments.temperature[0]) / (2 * dt)
    assert moments.current == pytest.approx(from_the_bath, rel=1e-7)


def test_time_step_bias_is_second_order():
    chain = Chain(N=5, nu2=0.25, gamma=1)
    continuous, coarse, fine = (exact.stationary(chain, dt) for dt in (None, 0.02, 0.01))
    for name in ("current", "s_N", "temperature"):
        coarse_bias, fine_bias = (abs(each[name] - continuous[name]).max().item() for each in (coarse, fine))
        assert coarse_bias / fine_bias == pytest.approx(4, abs=0.05)


def test_covariance_at_equal_temperatures_is_gibbs():
    chain = Chain(N=30, nu2=0.5, gamma=0.3, T_left=2, T_right=2)
    state = exact.stationary(chain)
    np.testing.assert_allclose(state.covariance_qq, 2 * np.linalg.inv(lattice.stiffness_matrix(chain)), atol=1e-12)
    np.testing.assert_allclose(state.covariance_pp, 2 * np.eye(30), atol=1e-12)
    assert state.s_N == 1
    assert state.conductivity == pytest.approx(float(exact.stationary(Chain(N=30, nu2=0.5, gamma=0.3)).conductivity))


@pytest.mark.parametrize(("dim", "width"), [(1, 1), (2, 16), (3, 12)])
def test_resistance_per_site_is_the_papers(dim, width):
    short, long = (N / SecondMoments(Chain(N=N, nu2=1, gamma=1, dim=dim, width=width)).conductivity for N in (30, 60))
    assert 30 / (long - short) == pytest.approx(theory.conductivity(1, 1, dim), rel=1e-5)


def test_contact_resistance_grows_as_log_n_only_without_pinning():
    """The reason why claims about unpinned chains are extrapolated with a (log N)/N term."""

    def growth_per_doubling(nu2):
        resistances = [N / SecondMoments(Chain(N=N, nu2=nu2, gamma=1)).conductivity for N in (100, 200, 400)]
        return np.diff(resistances - np.array([100, 200, 400]) / theory.conductivity(nu2, 1))

    first, second = growth_per_doubling(0)
    assert first > 0.1
    assert second == pytest.approx(first, rel=0.03)
    np.testing.assert_allclose(growth_per_doubling(0.25), 0, atol=1e-6)


def test_s_is_left_out_where_it_is_not_exact():
    assert "s_N" not in exact.stationary(Chain(N=13, gamma=1))
    assert "s_N" in exact.stationary(Chain(N=13, gamma=0, bath_gamma=1))


@pytest.mark.parametrize(
    "keys",
    [
        {"N": 100_000, "gamma": 1},
        {"N": 2000, "gamma": 1, "bath_gamma": 2},
        {"N": 1000, "gamma": 0, "bath_gamma": 1},
        {"N": 1000, "gamma": 1, "dim": 3, "width": 10},
    ],
)
def test_refuses_past_its_limits(keys):
    with pytest.raises(ValueError, match="limit"):
        exact.stationary(Chain(**keys))


@pytest.mark.parametrize(
    "chain",
    [Chain(N=70, nu2=0.5, gamma=1), Chain(N=60, gamma=0.3), Chain(N=50, nu2=0.25, gamma=0.4, bath_gamma=1.5)],
    ids=["pinned", "unpinned", "strong-baths"],
)
def test_slow_modes_are_eigenfunctions_of_the_step(chain):
    dt, size = 0.25, 2 * chain.N
    modes = slow_modes(SecondMoments(chain, dt))
    verlet, factors, heat = one_step(chain, dt)
    gibbs = SecondMoments(chain.model_copy(update={"T_left": 1, "T_right": 1}), dt).full_matrix()
    assert modes.count >= 4
    assert 1 / modes.rates[0] == pytest.approx(relaxation_time(chain), rel=0.2)
    for rate, mean, values in list(zip(modes.rates, modes.means, modes.values.T, strict=True))[: modes.count]:
        form = np.zeros((size, size))
        form[np.repeat(np.arange(size), np.diff(modes.row_starts)), modes.columns] = values
        form = evolved = (form + form.T) / 2
        gained, steps = 0, round(1 / rate / dt / 4)
        for _ in range(steps):
            evolved = verlet.T @ evolved @ verlet
            gained, evolved = gained + np.sum(evolved * heat) / chain.mean_temperature, factors * evolved
        decay = np.exp(-rate * dt * steps)
        residual = (evolved - decay * form) @ gibbs
        assert np.sqrt(2 * np.trace(residual @ residual)) < 2 * TRUNCATION
        assert gained == pytest.approx((1 - decay) * mean, abs=1e-3)


def test_fourth_moments_converge_under_strong_noise_and_weak_baths():
    assert "s_N" in exact.stationary(Chain(N=6, gamma=10, nu2=0.25, bath_gamma=0.01))


def test_fourth_moments_do_not_vanish_in_silence(monkeypatch):
    monkeypatch.setattr(fourth_moments, "_MOST_ITERATIONS", 3)
    with pytest.warns(UserWarning, match="did not converge"):
        assert "s_N" not in exact.stationary(Chain(N=6, gamma=1))
