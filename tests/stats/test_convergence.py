"""The tests for a remembered start, on series whose memory is known."""

import numpy as np
import pytest
from scipy.signal import lfilter

from noisychain.stats.convergence import contrast, persistence
from noisychain.stats.replicas import estimates, widening


def pieces_of(rng, tau, piece_time, copies, quantities):
    """Eight means of stationary series with the autocorrelation e^(−t/τ)."""
    decay = np.exp(-1 / tau)
    noise = rng.standard_normal((copies, quantities, 8 * piece_time)) * np.sqrt(1 - decay**2)
    series, _ = lfilter([1], [1, -decay], noise, zi=decay * rng.standard_normal((copies, quantities, 1)))
    return series.reshape(copies, quantities, 8, piece_time).mean(axis=3).swapaxes(1, 2)


@pytest.mark.parametrize("piece_time", [4, 20, 100])
@pytest.mark.parametrize("copies", [2, 16])
def test_the_expected_relaxation_time_raises_no_alarm_in_short_or_long_runs(piece_time, copies):
    rng = np.random.default_rng(0)
    assert max(persistence(pieces_of(rng, 10, piece_time, copies, 10), piece_time, 20) for _ in range(100)) < 3.5


def test_one_frozen_quantity_among_many_shows():
    rng = np.random.default_rng(0)
    pieces = pieces_of(rng, 10, 100, 16, 300)
    assert persistence(pieces, 100, 20) == 0
    pieces[..., 17] += rng.standard_normal((16, 1))
    assert persistence(pieces, 100, 20) > 5


def test_the_contrast_of_unequal_groups_has_a_true_error():
    rng, signs = np.random.default_rng(0), np.resize([1, -1], 15)
    found = [contrast(7 + 0.3 * signs + rng.standard_normal(15), signs)[0] for _ in range(2000)]
    values, errors = np.transpose(found)
    assert abs(values.mean() - 0.3) < 4 * values.std() / np.sqrt(2000)
    assert np.mean(errors**2) == pytest.approx(values.var(), rel=0.13)


@pytest.mark.parametrize(("samples", "sites"), [(3, 1), (4, 256), (8, 256)])
def test_an_error_from_few_samples_is_passed_as_seldom_as_one_from_16(samples, sites):
    rng = np.random.default_rng(0)

    def worst_scores(count):
        records = (estimates({"T": rng.standard_normal((count, sites))}) for _ in range(5000))
        return np.array([np.max(np.abs(each["T"] / each["T_err"])) for each in records])

    assert np.mean(worst_scores(samples) > np.quantile(worst_scores(16), 0.99)) == pytest.approx(0.01, abs=0.008)
    assert widening(16, sites) == 1
