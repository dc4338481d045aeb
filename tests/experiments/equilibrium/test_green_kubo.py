import numpy as np
import pandas as pd
import pytest
import scipy
from reference import DATA, harmonic_rings, raised_flags, ring, z_score

from noisychain import green_kubo, simulate
from noisychain.experiments.blocks import RowsInMemory
from noisychain.experiments.equilibrium.green_kubo.experiment import GreenKubo
from noisychain.experiments.equilibrium.green_kubo.run import GreenKuboRun
from noisychain.experiments.jobs import new_row
from noisychain.model.noises.flip import Flip

pytestmark = pytest.mark.filterwarnings(
    "ignore:this run is flagged. (sound goes round the ring|needs a longer max_lag)"
)
slow = pytest.mark.slow
FPUT = {"bond": "fput", "beta": 1}
WEAK_LINK = "where(0.499 < x < 0.501, k, 1)*r^2/2"


@pytest.mark.parametrize(
    ("chain", "lags", "expected"),
    [pytest.param(*case, marks=[] if case[0].gamma == 1 or case[0].nu2 == 0.25 else slow) for case in harmonic_rings()],
)
def test_harmonic_rings_give_their_exact_values(chain, lags, expected):
    result = green_kubo(chain, max_lag=16, time=5e5)
    at_lags = result.sel(lag=lags)
    np.testing.assert_allclose(at_lags.current_correlation_continuous, expected, rtol=1e-6)
    assert np.abs(z_score(at_lags, "current_correlation", expected)).max() < 4
    assert at_lags.current_correlation_err.max() < 0.02 * expected[0]
    assert result.max_deviation < 4.5
    assert abs(z_score(result, "energy_mean", chain.N * 1.5)) < 4


def test_a_flip_rate_that_is_a_tenth_too_high_is_flagged(monkeypatch):
    monkeypatch.setattr(Flip, "chance", lambda self, gamma, dt: -np.expm1(-1.1 * gamma * dt) / 2)
    with pytest.warns(UserWarning, match="DISAGREES WITH EXACT"):
        green_kubo(ring(N=64, nu2=0.25, gamma=0.51), max_lag=16, time=5e5)


@slow
def test_the_error_covers_a_coarse_step():
    result = green_kubo(ring(N=128, nu2=1, gamma=1), max_lag=16, time=2e7, dt=0.25)
    assert result.conductivity_err < 0.004 * result.conductivity
    assert result.max_deviation < 4


@slow
@pytest.mark.parametrize("gamma", [0, 0.5])
def test_fput_rings_match_another_program(gamma):
    rows = pd.read_csv(DATA / "ring_anharmonic.csv").query(f"gamma == {gamma}")
    keys = {key: rows[key].iloc[0] for key in ("N", "alpha", "beta", "pressure", "T", "gamma")}
    result = green_kubo(ring(bond="fput", **keys), max_lag=16, time=2e6)
    assert result.has_plateau == bool(gamma)
    for quantity, name in (("current", "current_correlation"), ("running", "conductivity_running")):
        own = rows[rows.quantity == quantity]
        ours = result.sel(lag=own.t.to_numpy())
        allowed = 4 * np.hypot(ours[f"{name}_err"], own.error.to_numpy()) + 0.004 * abs(own.value.to_numpy())
        assert (abs(ours[name] - own.value.to_numpy()) < allowed).all()


def test_a_target_is_met_with_a_lag_of_the_pilots_choice():
    result = green_kubo(ring(N=64, nu2=0.25, gamma=1), target_error="2%")
    assert raised_flags(result) == []
    assert 0.005 < result.conductivity_err / result.conductivity < 0.02
    assert abs(z_score(result, "conductivity", result.conductivity_continuous.item())) < 4
    assert 8 <= result.cutoff_lag <= result.max_lag == result.lag[-1] <= 256


def test_a_lag_that_is_too_short_gives_no_conductivity():
    with pytest.warns(UserWarning, match="needs a longer max_lag"):
        result = green_kubo(ring(N=64, nu2=0.25, gamma=0.1), max_lag=10, time=1e5)
    assert not result.has_plateau
    assert np.isnan([result.conductivity, result.conductivity_err]).all()
    assert abs(z_score(result, "local_exponent", np.log2(np.expm1(-1) / np.expm1(-0.5)))) < 4


@pytest.mark.parametrize(
    ("keys", "exponents"),
    [
        ({"N": 128, "model": "exchange", "gamma": 1}, (0.35, 0.65)),
        ({"N": 16, "model": "exchange", "gamma": 10}, (0.2, 0.8)),  # On so small a ring, κ(t) does level off.
        ({"N": 128} | FPUT, (0.3, 0.9)),
        pytest.param({}, (0.99, 1.01), marks=slow),
        pytest.param({"nu2": 1, "masses": [1, 2]}, (0.9, 1.1), marks=slow),
    ],
)
def test_where_the_integral_grows_there_is_only_an_exponent(keys, exponents):
    result = green_kubo(ring(**keys), target_error="8%")
    assert not result.has_plateau
    assert np.isnan(result.conductivity)
    assert exponents[0] < result.local_exponent < exponents[1]


def test_lags_after_sound_has_met_itself_are_flagged_and_give_no_plateau():
    with pytest.warns(UserWarning, match="sound goes round the ring"):
        result = green_kubo(ring(N=16, model="exchange", gamma=0.25), max_lag=400, time=2e5)
    assert not result.has_plateau
    assert result.sound_return_time == pytest.approx(8)
    assert result.sound_has_returned.sel(lag=[7, 9]).values.tolist() == [False, True]


def test_a_layered_ring_gets_the_conductivity_of_its_series_and_not_its_first_plateau():
    """That one is the mean of the layers' κ, 0.3125. In series they have 0.2, and each joint adds about one site."""
    result = green_kubo(ring(N=256, gamma=1, masses="where(x < 0.5, 1, 4)"), max_lag=64, time=2e5)
    assert abs(z_score(result.sel(lag=16), "conductivity_running", 0.3125)) < 4
    assert abs(z_score(result, "conductivity", 0.2)) < 4
    assert result.conductivity_err < 0.01


@pytest.mark.parametrize(
    "keys",
    [{"N": 128, "gamma": 1, "bond": WEAK_LINK, "parameters": {"k": 0.02}}, {"N": 8, "gamma": 10, "masses": [1, 4]}],
    ids=["weak link", "strong noise"],
)
@slow
def test_a_shelf_gives_no_conductivity(keys):
    """κ(t) rests at 5.8 times κ, and at 1.5 times."""
    with pytest.warns(UserWarning, match="unevenness"):
        result = green_kubo(ring(**keys), max_lag=32 / keys["gamma"], time=2e4)
    assert not result.has_plateau


@slow
def test_a_weak_link_gets_its_conductivity():
    result = green_kubo(ring(N=128, gamma=1, bond=WEAK_LINK, parameters={"k": 0.1}), target_error="5%")
    assert abs(z_score(result, "conductivity", 0.376862)) < 4  # Without the link, κ is 0.5.
    assert result.conductivity_err < 0.02


@pytest.mark.parametrize(("mass", "is_withheld"), [(1.5, True), (1.1, False)])
def test_a_released_store_of_a_clearly_uneven_ring_gets_no_conductivity_before_heat_has_gone_round(mass, is_withheld):
    """Its pilot saw a plateau, and it has no weights."""
    row = new_row(ring(N=128, gamma=1, masses=[1] * 127 + [mass]), (0,), {"time": 1})
    point, simulation = row.point, GreenKubo()
    level = -np.expm1(-point.lags(128)) * np.array([[0.499], [0.5], [0.501]])
    found = {"window": 128, "pilot_time": 1e4, "pilot_site_steps": 0}
    plan = simulation.released_plan(point, found | {"pilot_running": level, "pilot_bonds_integral": level})
    assert plan.verdict.level
    run, length = simulation.new_run(point, plan, 0, {}), plan.length(row.request)
    while run.blocks < length.blocks:
        run.advance()
    reduced = simulation.reduce(point, plan, length, RowsInMemory(run.drain()), 0)
    record = simulation.summarise(point, plan, length, [reduced], {}, row.request.target)
    assert record["too_uneven"] == np.isnan(record["conductivity"]) == is_withheld


@slow
def test_different_rest_lengths_change_nothing():
    shifted = green_kubo(ring(N=128, gamma=1, bond="(r - x)^2/2"), target_error="4%")
    assert abs(z_score(shifted, "conductivity", 0.5)) < 4


@slow
def test_a_small_graded_ring_gets_the_conductivity_of_its_series():
    result = green_kubo(ring(N=16, gamma=1, masses="1 + 9*x"), target_error="3%")
    assert abs(z_score(result, "conductivity", result.conductivity_continuous.item())) < 4
    assert result.conductivity_err < 0.04 * result.conductivity


@slow
def test_a_tension_that_moves_nothing_changes_nothing():
    keys = {"model": "exchange", "gamma": 1, "nu2": 1, "N": 16}
    expected = green_kubo(ring(**keys), max_lag=64, time=1).conductivity_continuous.item()
    result = green_kubo(ring(bond="r^2/2 + r", **keys), target_error="3%")
    assert abs(z_score(result, "conductivity", expected)) < 4


@slow
def test_a_cold_ring_in_a_double_well_has_no_frozen_kinks():
    result = green_kubo(ring(onsite="q^4/4 - 2*q^2", T=0.1, gamma=1), max_lag=8, time=2e4)
    assert result.energy_mean / 32 == pytest.approx(-4 + 0.1, abs=0.005)  # One kink in ten replicas would add 0.02.


@slow
def test_rotors_conserve_momentum_and_still_conduct():
    built_in, typed = (green_kubo(ring(bond=bond), target_error="4%") for bond in ("rotor", "1 - cos(r)"))
    assert abs(built_in.conductivity - typed.conductivity) < 4 * np.hypot(
        built_in.conductivity_err, typed.conductivity_err
    )
    tension_squared = 1.5 * scipy.special.i1(1 / 1.5) / scipy.special.i0(1 / 1.5)
    assert abs(z_score(built_in.sel(lag=0), "current_correlation", 1.5 * tension_squared / 2 * (1 - 2 / 32))) < 4


@slow
def test_a_pinned_ring_is_thermalised_to_the_gibbs_state():
    """The transfer operator gives the free energy, and so ⟨H⟩."""
    q = np.linspace(-5, 5, 201)
    energy = np.subtract.outer(q, q) ** 2 / 2 + np.add.outer(*2 * [q**4 / 4 - q**2]) / 2

    def log_partition(beta):
        return np.log(np.sum(np.linalg.eigvalsh(np.exp(-beta * energy)) ** 32)) - 16 * np.log(beta)

    expected = (log_partition(1 - 1e-4) - log_partition(1 + 1e-4)) / 2e-4
    result = green_kubo(ring(onsite="q^4/4 - q^2", T=1), max_lag=4, time=5e5)
    assert abs(z_score(result, "energy_mean", expected)) < 4
    assert result.energy_mean_err < 0.002 * 32


@slow
@pytest.mark.parametrize("keys", [{"nu2": 0.25, "gamma": 1}, {"gamma": 1, "masses": [1, 2]}])
def test_standardised_errors_have_the_mean_0_and_the_spread_1(keys):
    runs = [green_kubo(ring(**keys), time=1e5, seed=seed) for seed in range(100)]
    scores = [z_score(run, "conductivity", run.conductivity_continuous.item()) for run in runs]
    assert abs(np.mean(scores)) < 0.4  # Four standard errors.
    assert 0.78 < np.std(scores) < 1.38  # The same around 1.07, for errors from 16 replicas.


@slow
@pytest.mark.parametrize("keys", [{"phi4": 1, "T": 1}, FPUT | {"gamma": 0.5}], ids=["phi4", "fput with flips"])
def test_the_two_routes_agree(keys):
    """The resistance of 64 more sites between baths, where the contacts cancel."""
    chain = ring(N=128, **keys)
    result = green_kubo(chain, target_error="2.5%")
    T = chain.T_left
    between_baths = chain.replace(ends="fixed", bath_gamma=1, T_left=1.1 * T, T_right=0.9 * T)
    runs = [simulate(between_baths.replace(N=N), target_error={"current": "1.2%"}) for N in (32, 96)]
    (short, short_error), (long, long_error) = (
        (0.2 * T / run.current_corrected, 0.2 * T * run.current_corrected_err / run.current_corrected**2)
        for run in runs
    )
    other, other_share = 64 / (long - short), np.hypot(short_error, long_error) / (long - short)
    assert max(other_share, result.conductivity_err / result.conductivity) < 0.03
    assert abs(result.conductivity - other) < 4 * np.hypot(result.conductivity_err, other * other_share)


@slow
def test_stacie_finds_the_same_integral_in_the_same_series(monkeypatch):
    import stacie

    series = []
    curves_of = GreenKuboRun._curves_of

    def keeping(self, currents, divisor):
        if divisor == 2:
            series.append(currents[:, 0].T.astype(float))
        return curves_of(self, currents, divisor)

    monkeypatch.setattr(GreenKuboRun, "_curves_of", keeping)
    chain = ring(N=256, gamma=0.5, **FPUT)
    ours = green_kubo(chain, max_lag=64, time=4e5)
    spacing = new_row(chain, (0,), {"time": 1}).point.dt
    spectrum = stacie.compute_spectrum(np.vstack(series), prefactors=2 / (256 * 1.5**2) / 2, timestep=spacing)
    theirs = stacie.estimate_acint(spectrum, stacie.ExpPolyModel([0, 2]))
    assert theirs.acint_std < 0.03 * theirs.acint
    assert abs(ours.conductivity - theirs.acint) < 3 * ours.conductivity_err < 0.1 * theirs.acint
