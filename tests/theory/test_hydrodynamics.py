from itertools import pairwise

import numpy as np
import pytest

from noisychain import Chain, theory
from noisychain.experiments.blocks import RowsInMemory
from noisychain.experiments.plans import Request
from noisychain.experiments.relaxation import reduction
from noisychain.experiments.relaxation.experiment import Relaxation
from noisychain.experiments.relaxation.point import Ensemble
from noisychain.experiments.relaxation.run import EnsembleRun
from noisychain.model.lattice import cell_centres

X = cell_centres(512)
TIMES = np.array([0, 0.01, 0.05, 0.3])
ODD = np.arange(1, 2000, 2)[:, None, None]


def test_pinned_equation_matches_its_fourier_series():
    ours = theory.solve_pinned(3 - 2 * X + 4 * X * (1 - X), TIMES, nu2=0.25, gamma=0.5, T_left=3, T_right=1)
    decay = np.exp(-theory.conductivity(0.25, 0.5) * (ODD * np.pi) ** 2 * TIMES[:, None])
    series = 3 - 2 * X + np.sum(32 / (ODD * np.pi) ** 3 * np.sin(ODD * np.pi * X) * decay, axis=0)
    np.testing.assert_allclose(ours, series, atol=1e-5)


@pytest.mark.parametrize("dim", [2, 3])
def test_pinned_equation_in_higher_dimensions(dim):
    x, *across = np.meshgrid(*[cell_centres(96)] * dim, indexing="ij")
    mode = np.sin(np.pi * x) * np.prod([np.cos(2 * np.pi * y) for y in across], axis=0)
    (ours,) = theory.solve_pinned(3 - x + mode, [0.1], nu2=1, gamma=1, T_left=3, T_right=2)
    rate = theory.conductivity(1, 1, dim) * np.pi**2 * (1 + 4 * (dim - 1))
    np.testing.assert_allclose(ours, 3 - x + mode * np.exp(-0.1 * rate), atol=3e-4)


def test_unpinned_equations_match_their_fourier_series():
    """The temperature obeys ∂_t T = T″/(2γ) + u′²/γ, and u = a·cos(πx) makes that source a sum of sines."""
    gamma, a, t = 0.7, 1.5, TIMES[:, None]
    u0 = a * np.cos(np.pi * X)
    u, energy = theory.solve_unpinned(u0, 2 - X + u0**2 / 2, TIMES, gamma=gamma, T_left=2, T_right=1)
    np.testing.assert_allclose(u, u0 * np.exp(-(np.pi**2) * t / gamma), atol=1e-5)
    source, fading, rates = (
        8 * np.pi * a**2 / gamma / (ODD * (4 - ODD**2)),
        2 * np.pi**2 / gamma,
        (ODD * np.pi) ** 2 / (2 * gamma),
    )
    heating = np.sum(
        source * (np.exp(-fading * t) - np.exp(-rates * t)) / (rates - fading) * np.sin(ODD * np.pi * X), axis=0
    )
    np.testing.assert_allclose(energy - u**2 / 2, 2 - X + heating, atol=3e-5)


def test_stretch_is_conserved():
    u0 = np.where(X < 0.25, 3.0, -1.0) + 1e-3
    u, _ = theory.solve_unpinned(u0, 1 + u0**2 / 2, TIMES, gamma=1, T_left=1, T_right=2)
    np.testing.assert_allclose(u.mean(axis=1), 1e-3, atol=1e-13)


@pytest.mark.parametrize(
    ("stretch", "energy", "times", "named"),
    [([1, 1], [2, 2], [1], "zero mean"), ([2, -2], [1, 1], [1], "temperature"), ([0, 0], [1, 1], [-1], "times")],
)
def test_bad_initial_data(stretch, energy, times, named):
    with pytest.raises(ValueError, match=named):
        theory.solve_unpinned(stretch, energy, times, gamma=1, T_left=1, T_right=1)


def sampled(ensemble, replicas):
    run, plan = EnsembleRun(ensemble, seed=0), Relaxation().plan(ensemble, {})
    run.length = plan.length(Request(samples=replicas))
    while not run.is_finished:
        run.advance()
    return Relaxation().reduce(ensemble, plan, run.length, RowsInMemory(run.drain()), 0)


def assert_falls(distances):
    for (far, far_error), (near, near_error) in pairwise(distances):
        assert far - near > 3 * np.hypot(far_error, near_error)
    assert distances[-1][0] < distances[0][0] / 2.5


@pytest.mark.slow
def test_unpinned_ensemble_approaches_the_equations_and_no_others():
    start = {"temperature": 1, "stretch": {"shape": "cosine", "amplitude": 3}, "times": [0.02, 0.06, 0.15]}
    family = [Ensemble(chain=Chain(N=N, gamma=1, T_left=1, T_right=1), **start) for N in (16, 32, 64)]
    samples = [sampled(ensemble, 8192) for ensemble in family]
    for index, name in enumerate(("stretch_profile", "energy_profile")):
        right = [reduction.distance(each[name], reduction.predicted(family[0])[index]) for each in samples]
        assert_falls(right)
        for wrong in ({"speed": 2}, {"speed": 0.5}, {"coupling": 0})[: 2 + index]:
            distance, _ = reduction.distance(samples[-1][name], reduction.predicted(family[0], **wrong)[index])
            assert distance > 3 * right[-1][0], wrong


def test_pinned_ensemble_approaches_the_heat_equation():
    start = {"temperature": {"shape": "sine", "offset": 1, "amplitude": 4}, "times": [0.1, 0.3]}
    family = [Ensemble(chain=Chain(N=N, nu2=0.25, gamma=0.5, T_left=1, T_right=1), **start) for N in (16, 32, 64)]
    samples = [sampled(ensemble, 4096)["energy_profile"] for ensemble in family]
    right = [reduction.distance(each, reduction.predicted(family[0])[1]) for each in samples]
    assert_falls(right)
    for speed in (0.5, 2):
        assert reduction.distance(samples[-1], reduction.predicted(family[0], speed=speed)[1])[0] > 3 * right[-1][0]
