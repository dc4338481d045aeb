from functools import cache

import numpy as np
import pandas as pd
import pytest
from reference import DATA, ring, z_score

from noisychain import figure, space_time_correlations, theory
from noisychain.experiments.equilibrium.space_time.point import SpaceTimeKeys
from noisychain.experiments.equilibrium.space_time.widths import width, windows

pytestmark = pytest.mark.filterwarnings("ignore:this run is flagged. sound goes round the ring$")
slow = pytest.mark.slow
FIELDS = ("stretch", "momentum", "energy")
ASYMMETRIC = ring(N=64, bond="fput", alpha=2, beta=1, pressure=1, T=0.5)


@cache
def asymmetric():
    return space_time_correlations(ASYMMETRIC, [0, 8], 5e5)


@pytest.mark.parametrize(
    "keys",
    [
        {"model": "exchange", "gamma": 0.5, "pressure": 1, "N": 31},
        {"gamma": 0.3, "nu2": 1, "masses": [1, 3]},
        pytest.param({"masses": [2]}, marks=slow),
        pytest.param({"bond": "k*r^2/2", "parameters": {"k": [1, 3]}, "pressure": 2, "gamma": 0.2}, marks=slow),
    ],
)
def test_harmonic_rings_give_their_exact_values(keys):
    result = space_time_correlations(ring(**keys), [0, 1.5, 6], 6e5)
    for name in [f"{field}_correlation" for field in FIELDS]:
        exact = result[f"{name}_continuous"].values
        scores = z_score(result, name, exact)
        assert np.abs(scores).max() < 4.5
        assert 0.3 < np.sqrt(np.mean(scores**2)) < 2
        assert result[f"{name}_err"].max() < 0.01 * exact.max()


def test_fput_matches_another_program():
    for row in pd.read_csv(DATA / "ring_anharmonic.csv").query("quantity in @FIELDS").itertuples():
        ours = asymmetric().sel(t=row.t, offset=row.offset)
        value, error = ours[f"{row.quantity}_correlation"], ours[f"{row.quantity}_correlation_err"]
        assert abs(value - row.value) < 4 * np.hypot(error, row.error) + 0.004 * row.value


def test_the_sums_stay_at_the_static_variances():
    result = asymmetric()
    r = np.linspace(-8, 6, 4001)
    potential = r**2 / 2 + 2 * r**3 / 3 + r**4 / 4
    static = np.diag(np.cov([r, potential], aweights=np.exp(-2 * (potential + r)), ddof=0))
    expected = {"stretch": static[0], "momentum": 0.5, "energy": static[1] + 0.125, "sound": 1, "heat": 1}
    for name, variance in expected.items():
        np.testing.assert_allclose(result[f"{name}_correlation"].sum("offset"), result[f"{name}_sum"], rtol=1e-5)
        assert np.abs(z_score(result, f"{name}_sum", variance)).max() < 4
        assert result[f"{name}_sum_err"].max() < 0.04 * variance
        assert result[f"{name}_sum"][1] == pytest.approx(result[f"{name}_sum"][0].item(), rel=0.01)
        assert abs(z_score(result.sel(t=0, offset=0), f"{name}_correlation", variance)) < 4


def test_sound_moves_to_the_right_at_its_speed_and_heat_stays():
    chain = ASYMMETRIC.replace(N=256, masses=[2.25])
    result = space_time_correlations(chain, 90, 5e4).sel(t=90)
    assert abs(result.sound_correlation.idxmax() - 90 * theory.fluctuating_hydrodynamics(chain).sound_speed) < 7
    assert result.sound_correlation.sel(offset=slice(0)).max() < 0.1 * result.sound_correlation.max()
    assert result.heat_correlation.sel(offset=slice(-60, 60)).sum() > 0.7


def test_the_width_of_a_gaussian_peak_is_its_own():
    offsets = np.arange(512) - 256
    peak = np.exp(-((((offsets - 250.3 + 256) % 512 - 256) / 11) ** 2) / 2)
    assert width(peak / peak.sum() @ windows(offsets, 250.3), 512) == pytest.approx(11, rel=0.005)


def test_predictions_appear_only_where_they_apply():
    assert [axes.get_title() for axes in figure(asymmetric()).axes] == ["", "KPZ", "Lévy 5/3"]
    even = space_time_correlations(ring(bond="fput", beta=1), [4], 1e4)
    assert np.isfinite(even.sound_width).all()
    assert np.isnan(even.sound_width_predicted).all()
    pinned = space_time_correlations(ring(nu2=1, gamma=1), [0.3, 0.9], 1e4)
    assert pinned.t.values.tolist() == [0.3, 0.9]
    assert pinned.sound_correlation.isnull().all()
    assert {axes.get_title() for each in (even, pinned) for axes in figure(each).axes} == {""}


@pytest.mark.parametrize("steps", [10, 3, 70])
def test_times_in_single_precision_are_those_that_were_meant(steps):
    times = np.arange(steps + 1, dtype=np.float32) * np.float32(1 / steps)
    assert SpaceTimeKeys(times=times).times == tuple(np.arange(steps + 1) / steps)
    assert SpaceTimeKeys(times=[4096.0625]).times == (4096.0625,)
