"""Starts that once gave misleading numbers get the right ones, or a flag."""

import numpy as np
import pytest
from reference import raised_flags

from noisychain import Chain, evolve
from noisychain.experiments.evolution import measures
from noisychain.experiments.evolution.energies import energies_of
from noisychain.experiments.evolution.starts import as_start

pytestmark = pytest.mark.filterwarnings("ignore:this run is flagged")
ISOLATED = {"N": 16, "gamma": 0, "bath_gamma": 0}
FPUT = Chain(**ISOLATED, bond="fput", beta=1)
LOW_MODES = {"modes": [1, 3], "energy_density": 0.3}


@pytest.mark.parametrize(
    "keys",
    [
        {"bond": "(r - a)^2/2 + (r - a)^4/4", "parameters": {"a": [1, 1.5]}},
        {"onsite": "-q^2/2 + q^4/4"},
        {"onsite": "(q - 1)^2/2", "ends": "periodic", "T": 1},
    ],
    ids=["natural lengths", "double wells", "a shifted ring"],
)
def test_a_small_start_in_modes_has_the_energy_asked_for(keys):
    chain = Chain(**ISOLATED | keys)
    state = as_start({"modes": [1, 4], "energy": 1e-7}).draw(chain, 0, np.random.default_rng(0))
    np.testing.assert_allclose(energies_of(chain)(state)[1], 1e-7, rtol=1e-3)


def test_a_temperature_that_the_start_does_not_use_changes_nothing():
    one, other = (evolve(FPUT.replace(T=T), [50], LOW_MODES).spectral_entropy.item() for T in (1, 2))
    assert one == other


def test_one_orbit_gives_the_exponent_no_error():
    result = evolve(FPUT, [4000], {"sites": 5, "energy": 16}, lyapunov=True)
    assert np.isnan(result.lyapunov_exponent_err)
    assert result.few_orbits or result.lyapunov_not_level


@pytest.mark.parametrize(
    ("chain", "times", "start", "flag"),
    [
        (FPUT, [2000], LOW_MODES, "equipartition_unresolved"),
        (FPUT.replace(ends="free"), [1], LOW_MODES, "starts_drifting"),
        (FPUT.replace(N=32), [0, 30], {"q": "0.3/cosh((site - 16)/2.5)"}, "reaches_end"),
        pytest.param(
            Chain(**ISOLATED, bond="rotor"),
            [100],
            {"modes": [1, 3], "energy_density": 2},
            "beyond_modes",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_a_result_that_does_not_mean_what_it_says_is_flagged(chain, times, start, flag):
    assert flag in raised_flags(evolve(chain, times, start))


def test_negative_site_energies_are_no_shares():
    found = measures.of_sites(np.array([[1.0, 1.0], [1.0, -0.5]]), is_ring=False)
    np.testing.assert_equal(found["participation"], [2, np.nan])
