"""Corrected values against exact ones for continuous time."""

import numpy as np
import pytest
from reference import z_score

from noisychain import Chain, exact, simulate
from noisychain.experiments.paper.corrections import corrected_s
from noisychain.experiments.paper.plan import plan_of
from noisychain.experiments.paper.point import PaperPoint
from noisychain.experiments.registry import flag_text
from noisychain.stats.replicas import Estimate

CORNERS = [
    (0, 0.01, 1),
    (0, 0.1, 10),
    (0.25, 1, 1),
    (0.25, 1, 10),
    (10, 0.1, 1),
    (60, 0.1, 1),
    (0, 50, 0.1),
    (60, 10, 10),
]


def chain_at(N, nu2, gamma, bath_factor):
    return Chain(N=N, nu2=nu2, gamma=gamma, bath_gamma=bath_factor * gamma)


@pytest.mark.slow
@pytest.mark.parametrize("corner", CORNERS, ids=str)
def test_the_closures_correction_stays_within_its_bound(corner):
    """A short chain is corrected as a long one would be, from a noiseless s_N, and then compared with the truth."""
    point = PaperPoint(chain=chain_at(7, *corner), estimator="direct")
    stepped, continuous = exact.stationary(point.chain, point.dt), exact.stationary(point.chain)
    solved = {"s_N_closure": stepped.s_N_closure.item(), "s_N_closure_continuous": continuous.s_N_closure.item()}
    corrected = corrected_s(point, plan_of(point).bias, Estimate(stepped.s_N.item(), 0), solved)
    closure_accuracy = 2e-5
    assert abs(corrected.value - continuous.s_N) < corrected.error + closure_accuracy
    assert corrected.error < 0.004


@pytest.mark.parametrize("corner", CORNERS[:6], ids=str)
def test_default_settings_give_the_continuous_time_values(corner):
    result = simulate(chain_at(6, *corner), target_error=0.002)
    assert flag_text(result) in ("", "misses target")
    assert abs(z_score(result, "s_N_corrected", result.s_N_continuous.item())) < 4
    assert abs(z_score(result, "current_corrected", result.current_continuous.item())) < 4
    assert (
        abs(z_score(result, "temperature_corrected", exact.stationary(chain_at(6, *corner)).temperature.values)).max()
        < 4
    )


def test_a_coarse_step_is_named_and_flagged():
    with pytest.warns(UserWarning, match=r"too coarse for this chain; dt: 0\.0625 would do"):
        result = simulate(Chain(N=16, nu2=50, gamma=0.1), time=1e6, dt=0.25)
    assert "step too coarse" in flag_text(result)
    assert result.current > 3 * result.current_continuous
    assert abs(z_score(result, "current_corrected", result.current_continuous.item())) < 4


def test_a_chain_beyond_the_solver_says_that_it_is_not_corrected():
    result = simulate(Chain(N=3, nu2=0, gamma=0, bath_gamma=1, dim=2, width=40_001), time=1)
    assert np.isnan(result.s_N_corrected)
    assert "not corrected" in flag_text(result)
