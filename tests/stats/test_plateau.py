"""The rule for a plateau, on integrals of known form with the noise of a Green–Kubo run."""

import numpy as np
import pytest

from noisychain.stats import plateau

LAGS = np.append(0, 2 ** np.arange(-3, 8.01, 1 / 16))


def noisy(curve, error_at_1, seed):
    """64 samples, whose mean's error grows as √t."""
    steps = np.random.default_rng(seed).standard_normal((64, len(LAGS))) * np.sqrt(np.diff(LAGS, prepend=0))
    return curve + 8 * error_at_1 * np.cumsum(steps, axis=1)


def level_of(samples):
    return plateau.level_from(LAGS, samples, samples.mean(axis=0))


@pytest.mark.parametrize("error", [1e-4, 1e-2, 0.1])
@pytest.mark.parametrize("curve", [LAGS, LAGS**0.5, LAGS ** (1 / 3), np.sin(LAGS)], ids=["t", "√t", "∛t", "sin"])
def test_what_grows_or_swings_has_no_plateau_at_any_precision(curve, error):
    assert [level_of(noisy(curve, error, seed)) for seed in range(30)] == [None] * 30


def test_a_small_growth_on_top_of_a_plateau_is_seen_once_it_is_resolved():
    assert level_of(noisy(-np.expm1(-LAGS) + 0.01 * LAGS**0.5, 1e-4, 0)) is None


@pytest.mark.parametrize("lack", [np.exp(-LAGS), (1 + LAGS) ** -0.5, np.exp(-LAGS / 2) * np.cos(2 * LAGS)])
def test_the_allowance_covers_what_the_tail_leaves(lack):
    scores = []
    for seed in range(30):
        samples = noisy(1 - lack, 0.002, seed)
        level = level_of(samples)
        remainder, allowance = plateau.tail(LAGS, samples, level)
        scores.append((remainder[level] - lack[level]) / allowance[level])
        assert allowance[level] < 0.15
    assert np.sqrt(np.mean(np.square(scores))) < 1.5


def test_the_local_exponent_is_the_power():
    value, error = plateau.local_exponent(LAGS, noisy(LAGS**0.4, 0.005, 0), len(LAGS) - 1)
    assert abs(value - 0.4) < 4 * error < 0.05
