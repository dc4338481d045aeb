"""A run that has not forgotten its start says so, and says which of its results that spoils."""

import numpy as np
import pytest
from reference import raised_flags, z_score

from noisychain import Chain, exact, simulate
from noisychain.experiments.jobs import forecast_plan, new_row
from noisychain.experiments.released.steps import step_for_current
from noisychain.experiments.targets import Target

BATHS = {"gamma": 0, "bath_gamma": 1, "T_left": 8, "T_right": 1}


def nearly(harmonic):
    """The same chain to nine digits, for which a run has no exact values."""
    return harmonic.replace(bond="fput", beta=1e-10)


@pytest.mark.parametrize(
    ("masses", "shows_in_ripple"),
    [({"uniform": [0.5, 1.5], "seed": 1}, True), ([1] * 40 + [0.3] + [1] * 39, False)],
    ids=["many localised modes", "one defect"],
)
def test_frozen_modes_flag_the_profile_and_not_the_current(masses, shows_in_ripple):
    chain = Chain(N=80, ends="free", masses=masses, **BATHS)
    with pytest.warns(UserWarning, match="profile remembers its start.*add some noise"):
        result = simulate(nearly(chain), target_error={"current": "3%"}, seeds=16)
    assert set(raised_flags(result)) <= {"profile_remembers_start", "not_relaxed"}
    assert abs(z_score(result, "current_corrected", exact.stationary(chain).current.item())) < 4
    assert not shows_in_ripple or z_score(result, "start_memory", 0) > 3.5


def test_a_chain_that_relaxes_forgets_the_ripple():
    result = simulate(Chain(N=300, bond="fput", beta=1, **BATHS), target_error={"current": "3%"})
    assert raised_flags(result) == []
    assert abs(z_score(result, "start_memory", 0)) < 4
    assert result.start_memory_err < 0.03


@pytest.mark.slow
def test_one_copy_cannot_be_checked_and_two_seeds_can():
    chain = Chain(N=4096, bond="fput", beta=1, **BATHS)
    with pytest.warns(UserWarning, match="profile not checked.*add a seed"):
        alone = simulate(chain, target_error={"current": "20%"})
    assert np.isnan(alone.start_memory)
    assert raised_flags(simulate(chain, target_error={"current": "20%"}, seeds=2)) == []


def test_the_allowance_covers_the_measured_bias_of_hot_phi4():
    """Long runs at two steps gave −0.52(14) % at Verlet's automatic one."""
    chain = Chain(N=100, phi4=1, **BATHS)
    row = new_row(chain, (0,), {"target_error": Target(current="1%"), "dt": step_for_current(chain)})
    assert forecast_plan(row.point).mixing.allowance("current", weight=1) == pytest.approx(0.0052, abs=0.0014)
