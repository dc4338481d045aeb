"""Averages over samples of random masses."""

import numpy as np
import pytest

from noisychain import Chain
from noisychain.datasets.disorder import add_disorder_averages


def sample(seed, current, error, time=1, **more):
    chain = Chain(N=more.pop("N", 4), gamma=1, masses={"uniform": [1, 2], "seed": seed})
    values = {"current": current + 1, "current_corrected": current, "current_corrected_err": error, "time": time}
    return chain.parameters | {"dt": 0.25, "estimator": "direct"} | values | more


def average(*records):
    add_disorder_averages(records)
    return records[0]["current_average"], records[0]["current_average_err"]


def test_the_error_holds_the_scatter_between_samples():
    assert average(sample(0, 1, 1e-3), sample(1, 2, 1e-3), sample(2, 6, 1e-3)) == pytest.approx((3, (7 / 3) ** 0.5))


def test_samples_that_agree_by_chance_keep_their_sampling_error():
    assert average(sample(0, 1, 0.3), sample(1, 1, 0.4)) == pytest.approx((1, 0.25))


def test_the_bound_on_the_steps_bias_does_not_average_out():
    _, error = average(*(sample(seed, 1, 0.1, current_corrected_systematic_err=0.1) for seed in range(100)))
    assert error == pytest.approx(np.hypot(0.1, 0.01))


def test_each_sample_counts_once_and_only_with_its_own_size():
    alone = sample(0, 50, 0.1, N=5)
    assert average(sample(0, 9, 0.1), sample(0, 1, 0.1, time=2), sample(1, 3, 0.1), alone)[0] == 2
    assert "current_average" not in alone
