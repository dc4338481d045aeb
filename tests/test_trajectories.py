import numpy as np
import pytest
from scipy.integrate import solve_ivp

from noisychain import Chain, exact, trajectory
from noisychain.basics.errors import BlowUpError

ISOLATED = {"gamma": 0, "bath_gamma": 0}
CUBIC = Chain(N=5, bond="fput", alpha=0.25, **ISOLATED)
Q, P = np.random.default_rng(0).normal(size=(2, 5)) * 0.4


def cubic_force(q):
    r = np.diff(q, prepend=0, append=0)
    return np.diff(r + 0.25 * r**2)


def typed_force(q):
    r = np.diff(q, prepend=0)
    return np.diff(np.where(r < 0, 2 * r, np.sinh(r) * 2), append=0) - np.sin(q) - 0.5 * q


TYPED = Chain(
    N=5,
    bond="where(r < 0, r^2, 2*cosh(r) - 2)",
    onsite="-cos(q)",
    nu2=0.5,
    masses="1 + x",
    ends="fixed-free",
    **ISOLATED,
)


@pytest.mark.parametrize(("chain", "force"), [(CUBIC, cubic_force), (TYPED, typed_force)], ids=["cubic", "typed"])
def test_an_isolated_chain_matches_an_ode_solver_and_converges_as_dt_squared(chain, force):
    times = [0, 1, 2.5, 10]

    def rates(t, state):
        return np.append(state[5:] / chain.site_masses, force(state[:5]))

    truth = solve_ivp(rates, (0, 10), np.append(Q, P), "DOP853", times, rtol=1e-12, atol=1e-13).y.T
    errors = []
    for dt in (0.01, 0.005, 1e-4):
        motion = trajectory(chain, times, q=Q, p=P, dt=dt)
        errors.append(np.abs(np.hstack([motion.q, motion.p]) - truth).max())
        assert motion.energy_error < 3 * dt**2
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.02)
    assert errors[2] < 1e-7


def test_the_modes_of_a_harmonic_chain_keep_their_energies_and_add_up_to_h():
    motion = trajectory(Chain(N=5, masses=[1, 3], nu2=0.2, ends="free", **ISOLATED), np.arange(20), q=Q, p=P, dt=1e-3)
    np.testing.assert_allclose(motion.mode_energy.sum("mode"), motion.energy, rtol=1e-12)
    assert np.ptp(motion.mode_energy.values, axis=0).max() < 1e-5
    assert motion.q.dims == ("t", "site")


@pytest.mark.parametrize("model", ["flip", "exchange", "self_consistent"])
def test_between_baths_it_has_the_exact_temperatures_and_accounts_for_its_heat(model):
    chain = Chain(N=4, model=model, gamma=0.5, bath_gamma=1, T_left=3, masses=[1, 2])
    motion = trajectory(chain, np.arange(100, 60_100), dt=0.05)
    batches = (motion.p**2 / motion.mass).values.reshape(100, -1, 4).mean(axis=1)
    errors = batches.std(axis=0) / 10
    assert np.all(np.abs(batches.mean(axis=0) - exact.stationary(chain).temperature) < 4 * errors + 0.002)
    assert errors.max() < 0.03


def test_a_thermal_start_has_its_temperature_in_both_kinds_of_energy():
    chain = Chain(N=4000, bond="r^4/4", T=0.7, ends="free", **ISOLATED)
    motion = trajectory(chain, [0], seed=1)
    kinetic = (motion.p**2).sum().item() / 2
    assert kinetic == pytest.approx(4000 * 0.7 / 2, rel=4 * np.sqrt(2 / 4000))
    assert motion.energy.item() - kinetic == pytest.approx(4000 * 0.7 / 4, rel=4 * np.sqrt(4 / 4000))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"times": [1, 0.5]}, "increases"),
        ({"times": [-1]}, "from 0"),
        ({"times": [np.nan]}, "finite"),
        ({"q": [1, 2]}, "each of the 5 sites"),
        ({"dt": 2}, "stability limit"),
        ({"times": np.broadcast_to(1.0, 10**13)}, "GB of memory"),
        ({"times": range(10**13)}, "GB of memory"),
        ({"times": [1e15]}, "site-steps"),
        ({"times": [1e-13], "dt": 1e-15, "q": None}, "after a thermal start"),
    ],
)
def test_bad_requests_are_refused(keys, message):
    with pytest.raises(ValueError, match=message):
        trajectory(CUBIC, **{"times": [1], "q": Q} | keys)


def test_going_over_the_barrier_and_a_coarse_step_are_told():
    with pytest.raises(BlowUpError, match="barrier"):
        trajectory(CUBIC, [100], q=20 * Q)
    with pytest.warns(UserWarning, match="conserved only"):
        trajectory(CUBIC, np.arange(20), q=Q, dt=0.5)


def test_ranges_of_times_may_share_an_end():
    motion = trajectory(CUBIC, [0, 0.1 + 0.2, 0.3, 1, 1, 2], q=Q)
    np.testing.assert_allclose(motion.t, [0, 0.3, 1, 2])


@pytest.mark.filterwarnings("error")
def test_a_run_that_is_continued_in_pieces_gets_fresh_noise_or_a_warning():
    chain = Chain(N=5, gamma=0, bath_gamma=1, T=1, bond="fput", alpha=0.25, beta=1)
    pieces = [trajectory(chain, [50]).isel(t=-1)]
    for _ in range(100):
        pieces.append(trajectory(chain, [20], q=pieces[-1].q, p=pieces[-1].p).isel(t=-1))
    assert np.var([piece.p for piece in pieces[20:]], axis=0).mean() == pytest.approx(1, abs=4 * np.sqrt(2 / 400))
    again = trajectory(chain, [20], q=pieces[1].q, p=pieces[1].p, seed=pieces[2].seed).isel(t=-1)
    assert again.equals(pieces[2])
    with pytest.warns(UserWarning, match="repeats its noise"):
        trajectory(chain, [20], q=again.q, p=again.p, seed=again.seed)


def test_a_buckingham_chain_moves_in_its_well_and_not_in_its_pole():
    chain = Chain(N=5, ends="free", T=0.001, masses=[40], bond="10549*exp(-r/0.273) - 63.67/r^6", **ISOLATED)
    start = 3.85 * np.arange(5) + [0, 0.05, 0, 0, 0]

    def rates(t, state):
        r = np.diff(state[:5])
        tensions = 6 * 63.67 / r**7 - 10549 / 0.273 * np.exp(-r / 0.273)
        return np.append(state[5:] / 40, np.diff(tensions, prepend=0, append=0))

    truth = solve_ivp(rates, (0, 100), np.append(start, np.zeros(5)), rtol=1e-10, atol=1e-12).y[:5, -1]
    motion = trajectory(chain, [0, 10, 100], q=start)
    np.testing.assert_allclose(motion.q[-1], truth, atol=1e-4)
    assert 1e-6 < motion.energy_error < 1e-3
