"""The compiled kernels against plain NumPy."""

import threading

import numpy as np
import pytest

from noisychain import Chain
from noisychain.kernels.draws import NEXT_MASK, NEXT_NORMAL
from noisychain.kernels.stencil import initial, setup
from noisychain.kernels.stencil.integrator import advance
from noisychain.kernels.stencil.readings import observe
from noisychain.model import lattice
from noisychain.model.noises import NOISES

DT = 0.25
CHAINS = [
    Chain(model=model, nu2=0.25, gamma=1.5, bath_gamma=0.7, **shape)
    for model in ("flip", "self_consistent")
    for shape in ({"N": 3}, {"N": 12}, {"N": 4, "dim": 2, "width": 2}, {"N": 6, "dim": 3, "width": 3})
]


def prepared(chain):
    temperature = np.linspace(1.6, 0.4, chain.N)
    q, p = initial.near_stationary(chain, DT, temperature, np.random.default_rng(0))
    coefficients = setup.coefficients(chain, DT, temperature)
    state = setup.initial_state(chain.noise, coefficients, q, p, np.random.SeedSequence(1))
    return coefficients, state, q.reshape(chain.sites, -1), p.reshape(chain.sites, -1), temperature


def twin_step(chain, q, p, temperature, state):
    """Noise, then velocity Verlet, with the random numbers that the kernel has just used."""
    stiffness, across = lattice.stiffness_matrix(chain), chain.cross_section
    temperature = np.repeat(temperature, across)[:, None]
    ends, bulk = np.r_[:across, -across:0], slice(across, -across)
    normals = state.normals[: state.counters[NEXT_NORMAL]]
    if chain.noise.is_gaussian:
        normals = normals[-chain.sites :]
        draws = normals[bulk]
    else:
        normals = normals[-2 * across :]
        masks = state.masks[: state.counters[NEXT_MASK]][-(chain.sites - 2 * across) :]
        draws = masks[:, None] >> np.arange(16) & 1
    p = p.copy()
    p[ends] = NOISES["self_consistent"].twin(p[ends], normals[ends], 1, temperature[ends], chain.bath_gamma * DT)
    p[bulk] = chain.noise.twin(p[bulk], draws, 1, temperature[bulk], chain.gamma * DT)
    p -= DT / 2 * stiffness @ q
    q = q + DT * p
    return q, p - DT / 2 * stiffness @ q


@pytest.mark.parametrize(("tolerance", "real", "accuracy"), [(1, np.float32, 2e-4), (0, np.float64, 1e-11)])
@pytest.mark.parametrize("chain", CHAINS, ids=lambda chain: f"{chain.model}-{chain.N}-{chain.dim}d")
def test_steps_and_observables_match_numpy(chain, tolerance, real, accuracy, monkeypatch):
    monkeypatch.setattr(setup, "ROUNDING_TOLERANCE", tolerance)
    coefficients, state, q, p, temperature = prepared(chain)
    assert state.even.dtype == real
    for _ in range(301):
        advance(chain.noise, coefficients, state, 1)
        q, p = twin_step(chain, q, p, temperature, state)
    meter, sums = setup.instruments(chain, DT, real, cells=chain.N)
    observe(coefficients, state, meter, sums)

    force = lattice.stiffness_matrix(chain) @ q
    energy = np.sum(p**2 / 2 + q * force / 2 - DT**2 * force**2 / 8, axis=0)
    by_layer_q, by_layer_p = (x.reshape(chain.N, -1, 16) for x in (q, p))
    velocity = by_layer_p * lattice.current_weights(chain, DT)[:, None, None]
    current = -np.sum((velocity[1:] + velocity[:-1]) * np.diff(by_layer_q, axis=0), axis=1) / 2
    for ours, theirs in (
        (meter.phase, np.concatenate([q, p])),
        (meter.cell_energy[1:].sum(axis=0), energy),
        (sums.temperature, np.sum(by_layer_p**2, axis=1)),
        (sums.momentum4, np.sum(by_layer_p**4, axis=1)),
        (sums.current, current),
    ):
        np.testing.assert_allclose(ours, theirs, rtol=accuracy, atol=accuracy)


@pytest.mark.parametrize("chain", CHAINS[1::2], ids=lambda chain: f"{chain.model}-{chain.dim}d")
def test_trajectory_does_not_depend_on_how_steps_are_split(chain):
    coefficients, whole, *_ = prepared(chain)
    _, pieces, *_ = prepared(chain)
    advance(chain.noise, coefficients, whole, 1000)
    for steps in (1, 0, 332, 667):
        advance(chain.noise, coefficients, pieces, steps)
    for one, other in zip(whole, pieces, strict=True):
        np.testing.assert_array_equal(one, other)


def test_other_threads_run_while_the_kernel_does():
    chain = Chain(N=1000, nu2=1, gamma=1)
    coefficients, state, *_ = prepared(chain)
    advance(chain.noise, coefficients, state, 1)
    running = threading.Thread(target=advance, args=(chain.noise, coefficients, state, 200_000))
    seen = set()
    running.start()
    while running.is_alive():
        seen.add(float(state.even[500, 0, 0]))
    assert len(seen) > 2


def test_double_precision_takes_over_where_rounding_would_show():
    assert setup.precision(Chain(N=800, nu2=0.25, gamma=0.1), 0.25) is np.float32
    assert setup.precision(Chain(N=400, nu2=0, gamma=0.1), 0.25) is np.float32
    assert setup.precision(Chain(N=8000, nu2=0, gamma=1), 0.25) is np.float64
    assert setup.precision(Chain(N=400, nu2=0, gamma=0.1), 0.01) is np.float64
