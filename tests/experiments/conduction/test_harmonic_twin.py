"""The allowance for the step covers biases that a rule in the step alone misses."""

import numpy as np
import pytest

from noisychain import Chain, exact
from noisychain.experiments.conduction.experiment import Conduction
from noisychain.experiments.conduction.solutions import preparation
from noisychain.experiments.jobs import new_row
from noisychain.experiments.targets import Target


def step_and_allowance(chain):
    point = new_row(chain, (0,), {"target_error": Target(current="1%")}).point
    prepared = preparation(point) | {"pilot_conductance": np.array(0.01)}
    return point.dt, Conduction().plan(point, prepared).mixing.allowance("current", weight=1)


@pytest.mark.parametrize(
    ("harmonic", "quartic"),
    [
        (Chain(N=40, gamma=3, nu2=2), {"phi4": 1e-9}),
        (
            Chain(N=80, gamma=2, ends="free", bond="where(site == 70, 0.1, 1)*r^2/2", onsite="q^2/2"),
            {"onsite": "q^2/2 + 1e-9*q^4"},
        ),
    ],
    ids=["pinned under strong noise", "a weak link beyond the first sites"],
)
def test_the_allowance_of_a_nearly_harmonic_chain_is_about_its_exact_bias(harmonic, quartic):
    dt, allowance = step_and_allowance(harmonic.replace(**quartic))
    bias = (exact.stationary(harmonic, dt=dt).current / exact.stationary(harmonic).current).item() - 1
    assert bias > 0.008  # Twice what the step alone suggests.
    assert allowance == pytest.approx(bias, rel=0.25)


def test_the_allowance_covers_the_measured_bias_of_phi4_under_strong_noise():
    """Long runs at this step and at twice it gave 0.88(13) %."""
    dt, allowance = step_and_allowance(Chain(N=12, phi4=1, gamma=3, bath_gamma=1, T_left=4, T_right=0.5))
    assert (dt, allowance) == (0.067, pytest.approx(0.0088, abs=2 * 0.0013))


def test_a_chain_without_a_twin_keeps_the_rule():
    assert 0.002 < step_and_allowance(Chain(N=12, gamma=0, bath_gamma=1, bond="r^4"))[1] < 0.004
