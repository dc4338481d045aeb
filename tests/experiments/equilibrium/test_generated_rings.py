"""A quick part of `python -m benchmarks generated_rings`."""

import numpy as np
import pytest
from reference import ring

from benchmarks.generated_rings import cases, scores, true_conductivity
from noisychain.solvers.ring import HarmonicRing


@pytest.mark.parametrize("keys", [{}, {"nu2": 0.5}, {"nu2": 0.5, "model": "exchange"}])
def test_the_two_solvers_agree(keys):
    chain = ring(N=6, gamma=0.7, masses=[1, 2, 0.5], bond="(1 + x)*r^2/2", **keys)
    truth = true_conductivity(chain, chain.potentials.springs[1:], chain.potentials.pins)
    assert HarmonicRing(chain).green_kubo(np.zeros(1))["conductivity"] == pytest.approx(truth, rel=1e-6)


@pytest.mark.slow
def test_the_errors_of_generated_rings_hold():
    unpinned = [case for case in cases() if not case.pins.any()]  # They share a kernel, and need no thermalising.
    found = [scores(case)["conductivity"] for case in unpinned[:20]]
    kept = np.array([score.value for score in found if not score.flags])
    assert len(kept) >= 15
    assert np.abs(kept).max() < 4.5  # Student's t with 15 degrees of freedom passes that once in 2,400 draws.
    assert 0.5 < np.sqrt(np.mean(kept**2)) < 1.65  # Three standard errors around 1.07.
