"""Rings with `reach`: the kernel against NumPy, and κ against exact values."""

import numpy as np
import pytest
from reference import z_score

from noisychain import Chain, green_kubo, space_time_correlations
from noisychain.kernels.ring.long_range import LongRangeReplicas
from noisychain.solvers.ring import HarmonicRing

RING = {"ends": "periodic", "T": 1.5, "reach": 3, "bond": "r^2/2/d^2"}


def from_group_velocities(chain):
    """Under flips, κ is the mean of (dω/dk)²/γ. Without a pinning, k = 0 counts with the speed of sound."""
    k, d = 2 * np.pi * np.arange(chain.N)[:, None] / chain.N + 1e-6, np.arange(1, chain.longest_bond + 1)
    squared_frequencies = chain.nu2 + np.sum(4 * np.sin(k * d / 2) ** 2 / d**2, axis=1)
    return np.mean(np.sum(np.sin(k * d) / d, axis=1) ** 2 / squared_frequencies) / chain.gamma


@pytest.mark.parametrize(("nu2", "reach", "longest"), [(0, 3, 3), (0.5, "all", 5)])
def test_the_exact_conductivity_is_that_of_the_group_velocities(nu2, reach, longest):
    chain = Chain(N=12, gamma=0.7, nu2=nu2, **RING | {"reach": reach})
    assert chain.longest_bond == longest
    assert HarmonicRing(chain).green_kubo(np.zeros(1))["conductivity"] == pytest.approx(from_group_velocities(chain))


@pytest.mark.parametrize("phi4", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_the_kernel_follows_its_twin(phi4):
    bond = "(1 + x) * (r^2/2 + r^3/3 + r^4/4) / d^2"
    chain, dt = Chain(N=7, gamma=0, phi4=phi4, masses=[1, 2, 3], **RING | {"bond": bond}), 0.05
    rng, m, (springs,) = np.random.default_rng(0), chain.site_masses[:, None], chain.lattice.springs
    q, v = rng.normal(size=(2, 7, 16)) / 2
    weights, series = rng.random((7, 2)), np.zeros((10, 3, 16), np.float32)
    replicas = LongRangeReplicas(chain, dt)
    replicas.start_meter(weights)
    replicas.place(q if phi4 else q - np.roll(q, 1, axis=0))
    replicas.set_going(v, np.random.SeedSequence(0))
    energy = [chain.lattice.energy(each) for each in q.T] + np.sum(m * v**2, axis=0) / 2
    np.testing.assert_allclose(replicas.fields()[2].sum(axis=0), energy, rtol=1e-5)
    replicas.run(20, series)

    bonds, frame = springs.bonds, 0 if phi4 else np.sum(m * v, axis=0) / m.sum()
    spans = (np.arange(7)[:, None] - bonds.earlier) % 7 < bonds.distance
    for step in range(20):
        if step % 2 == 0:
            flows = -springs.term.tension(springs.stretches(q)) * ((v[bonds.earlier] + v[bonds.later]) / 2 - frame)
            np.testing.assert_allclose(
                series[step // 2], [bonds.distance @ flows, *weights.T @ spans @ flows], atol=2e-4
            )
        for drift in (dt, 0):
            v += dt / 2 * np.transpose([chain.lattice.force(each) for each in q.T]) / m
            q += drift * v


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*sound goes round")
@pytest.mark.parametrize("keys", [{"pressure": 0.5}, {"nu2": 1, "model": "exchange"}])
def test_a_harmonic_ring_has_its_exact_conductivity(keys):
    chain = Chain(N=16, gamma=1, **RING | keys)
    result = green_kubo(chain, target_error="3%")
    assert result.conductivity_err < 0.04 * result.conductivity
    assert abs(z_score(result, "conductivity", result.conductivity_continuous.item())) < 4
    assert not result.disagrees_with_exact
    of_pressure = chain.N * chain.pressure**2 / 2 / 3  # The modulus is Σ d²·V″ = 3.
    assert abs(z_score(result, "energy_mean", chain.N * chain.T_left + of_pressure)) < 4


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*may be stuck")
def test_with_idle_longer_bonds_a_ring_has_the_gibbs_state_of_a_plain_one():
    keys = {"N": 32, "gamma": 0, "ends": "periodic", "T": 0.5, "pressure": 1}
    bond = "r^2/2 + 2*r^3/3 + r^4/4"
    chains = Chain(bond=bond, **keys), Chain(bond=f"where(d == 1, 1, 0) * ({bond})", reach=2, **keys)
    drawn, thermalised = (space_time_correlations(chain, [0, 2], time=2e5) for chain in chains)
    for name in ("energy_mean", "stretch_correlation", "energy_correlation"):
        errors = np.hypot(drawn[f"{name}_err"], thermalised[f"{name}_err"])
        assert np.all(abs(drawn[name] - thermalised[name]) < 4.5 * errors), name
