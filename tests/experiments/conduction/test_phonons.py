"""The conductance behind forecasts, against exact values and measured ones."""

import numpy as np
import pytest

from noisychain import Chain, exact
from noisychain.experiments.conduction import rough
from noisychain.experiments.conduction.phonons import expected_conductance, phonons
from noisychain.experiments.jobs import new_row
from noisychain.experiments.targets import Target

RANDOM = {"masses": {"uniform": [0.6, 1.4]}}


def chain_of(**keys):
    return Chain(**{"N": 48, "gamma": 0, "bath_gamma": 1, "T_left": 2, "T_right": 1} | keys)


@pytest.mark.parametrize(
    ("keys", "factor"),
    [
        ({"nu2": 3, "bath_gamma": 0.3}, 1.01),
        ({"masses": [1, 2], "ends": "free"}, 1.01),
        ({"nu2": 0.5} | RANDOM, 1.1),
        ({"nu2": 3, "gamma": 0.02} | RANDOM, 2),
        ({"nu2": 1, "gamma": 0.2, "model": "exchange"} | RANDOM, 2),
    ],
)
def test_a_harmonic_chain_has_about_its_exact_conductance(keys, factor):
    chain = chain_of(**keys)
    assert 1 / factor < expected_conductance(chain) / exact.stationary(chain).current.item() < factor


def test_a_weak_quartic_term_stiffens_the_pinning_by_its_mean_curvature():
    chain = chain_of(nu2=2, phi4=1e-3)
    mean_square = chain.mean_temperature / np.sqrt(2 * (2 + 4))
    assert phonons(chain).pins - 2 == pytest.approx(3e-3 * mean_square, rel=0.01)


def test_a_cold_double_well_is_expanded_around_its_bottom_and_not_its_barrier():
    chain = chain_of(onsite="5*(q^2-1)^2/4", T_left=0.002, T_right=0.001)
    assert phonons(chain).pins == pytest.approx(10, rel=0.01)


@pytest.mark.parametrize(
    "keys",
    [
        {"bond": "r^4/4", "phi4": 1},
        {"bond": "4*((r+1.12)^-12 - (r+1.12)^-6)", "T_left": 0.02, "T_right": 0.01},
        {"bond": "1-cos(r)", "onsite": "1-cos(q)"},
        {"onsite": "abs(q)"},
        {"bond": "-log(1-r^2)", "nu2": 1},
        {"N": 3, "phi4": 1, "ends": "free"} | RANDOM,
    ],
)
@pytest.mark.filterwarnings("error")
def test_awkward_potentials_get_a_conductance(keys):
    assert 1e-4 < expected_conductance(chain_of(**keys)) < 2


def test_an_insulator_is_forecast_to_be_slow_but_is_not_refused_an_absolute_target():
    chain = chain_of(N=3000, nu2=20, **RANDOM)
    assert expected_conductance(chain) < rough.conductance(chain) / 100
    assert new_row(chain, (0,), {"target_error": Target(current=1e-4)}).jobs[0].seconds() > 0
