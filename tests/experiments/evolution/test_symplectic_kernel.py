"""The kernel against its NumPy twin, and its tangent map against finite differences."""

import platform

import numpy as np
import pytest
from symplectic_twin import follow, isolated

from noisychain.experiments.evolution.energies import energies_of
from noisychain.kernels.symplectic.samples import Samples

UNEVEN = {"alpha": 0.5, "nu2": 0.3, "phi4": 1, "masses": [1, 2, 0.7]}
TYPED = {"bond": "k*(1 - exp(-r))^2 + abs(r)^3", "onsite": "(1 + x)*(1 - cos(q))", "parameters": {"k": [1, 2]}}
ENDS = ("fixed", "free", "fixed-free", "free-fixed", "periodic")
# 160 sites fill whole tiles, so that only the later stages reach a further one.
CHAINS = [pytest.param(UNEVEN | {"ends": ends, "N": sites}, id=f"{ends}{sites}") for ends in ENDS for sites in (3, 160)]
CHAINS += [
    pytest.param(keys, id=name, marks=pytest.mark.slow)
    for name, keys in {
        "typed": TYPED,
        "toda": {"bond": "toda", "alpha": 2, "ends": "periodic", "pressure": 0.3},
        "rotor": {"bond": "rotor"},
    }.items()
]


def start_of(chain):
    rng, energies = np.random.default_rng(0), energies_of(chain)
    q, p = 0.3 * rng.standard_normal((2, chain.N, 16))
    return energies.rest + q, p, energies.rest_span + 0.1 * rng.standard_normal(16)


@pytest.mark.parametrize("keys", CHAINS)
def test_the_motion_is_the_twins_and_the_tangent_map_its_derivative(keys):
    chain, steps = isolated(**keys), [0.1] * 35 + [0.03]
    q, p, span = start_of(chain)
    tangent = np.random.default_rng(1).standard_normal((chain.N, 2, 16))
    samples = Samples(chain, 0.1, q, p, span, tangent)
    samples.run_to(4)
    samples.snapshot(0.07)
    samples.run_to(35)
    now = samples.snapshot(0.03)
    np.testing.assert_allclose([now.q, now.p], follow(chain, q, p, span, steps), atol=1e-11)

    ahead, behind = (follow(chain, q + by * tangent[:, 0], p + by * tangent[:, 1], span, steps) for by in (1e-6, -1e-6))
    expected = np.subtract(ahead, behind).swapaxes(0, 1) / 2e-6
    np.testing.assert_allclose(now.tangent * np.exp(now.log_scale), expected, atol=1e-6 * np.abs(expected).max())


def test_the_scheme_is_of_the_fourth_order():
    chain, ends = isolated(N=170), []
    for steps in (20, 40, 640):
        samples = Samples(chain, 2 / steps, *start_of(chain))
        samples.run_to(steps)
        ends.append(samples.snapshot().q)
    assert np.abs(ends[0] - ends[2]).max() / np.abs(ends[1] - ends[2]).max() == pytest.approx(16, rel=0.15)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="only x86 is slow at denormal numbers")
def test_a_packets_tails_are_not_denormal_and_the_caller_keeps_its_own():
    p = np.zeros((400, 16))
    p[0] = 1
    samples = Samples(isolated(N=400), 0.1, 0 * p, p, np.zeros(16))
    samples.run_to(100)
    sizes = np.abs(samples.snapshot().q)
    assert np.finfo(float).tiny <= sizes[sizes > 0].min() < 1e-290
    assert np.finfo(float).tiny / 4 > 0
