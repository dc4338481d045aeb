"""The rule by which a run is extended, on synthetic samples."""

import numpy as np
import pytest

from benchmarks.two_stages import TARGET, two_stage_runs
from noisychain.experiments.blocks import bins_in
from noisychain.experiments.extension import Extension
from noisychain.experiments.plans import Length

RULE = Extension(deviations=2, largest_factor=16, largest_allowance=0.9)
FIRST = Length(40, 48, weight=0.5, seeds=3)
SAMPLES = np.resize([10.0, -10.0], 100) * np.sqrt(99 / 100)  # Their mean's standard error is 1.
SAFETY = (1 + np.sqrt(2 / 99)) ** 2


def extended(allowed, allowance):
    return RULE.extended(FIRST, allowed, lambda factor: (SAMPLES, allowance))


@pytest.mark.parametrize(
    ("allowed", "allowance", "factor"),
    [(0.5, 0, 4 * SAFETY), (1, 0.8, SAFETY / 0.36), (0.5, 0.6, 4 * SAFETY), (0.01, 0, 16)],
)
def test_both_steps_are_extended_by_what_the_error_and_the_allowance_need(allowed, allowance, factor):
    length = extended(allowed, allowance)
    assert (length.weight, length.seeds) == (FIRST.weight, FIRST.seeds)
    for new, old in zip(length[:2], FIRST[:2], strict=True):
        assert factor <= bins_in(new) / bins_in(old) < 1.15 * factor


def test_nothing_is_added_where_only_the_allowance_is_too_large():
    assert extended(1.1, 1.2) is None


def test_heavy_tails_raise_the_safety_factor():
    heavy = np.random.default_rng(0).laplace(size=100_000)  # Its kurtosis is 6.
    assert np.sqrt(RULE.safety_factor(heavy)) - 1 == pytest.approx(np.sqrt(5 / len(heavy)), rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("skew", [1e-3, 1, -1])
def test_two_stages_leave_less_bias_than_the_skew_over_the_root_of_the_batches(skew):
    runs, batches = 3000, 128
    found = two_stage_runs(skew, batches, runs)
    # A first part that is high by chance also loosens a relative target, which adds up to twice that target.
    assert abs(found.bias.mean()) < abs(skew) / np.sqrt(batches) + 2 * TARGET + 3 / np.sqrt(runs)
    assert abs(found.score.std() - 1) < 0.02 + 3 / np.sqrt(2 * runs)
    assert found.is_met.mean() > 0.95
    assert np.median(found.work) < 1.35
