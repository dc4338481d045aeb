import numpy as np
import pytest
from scipy import stats

from noisychain import Chain
from noisychain.experiments.paper.point import PaperPoint
from noisychain.experiments.runs import random_stream
from noisychain.kernels import rng


def generator(seed=0):
    return rng.seeded_state(np.random.SeedSequence(seed))


def bits(probability, fills):
    words, split, masks = generator(), rng.bernoulli(probability), np.zeros((fills, 2048), np.uint16)
    for row in masks:
        rng.fill_bernoulli(words, split, row)
    return np.unpackbits(masks.view(np.uint8), bitorder="little").reshape(fills, -1, 16)


def test_generator_is_xoshiro256_plus_plus():
    words, masks = generator(), np.zeros(32 * 50, np.uint16)
    a, b, c, d = words.copy()
    rng.fill_bernoulli(words, rng.bernoulli(0.5), masks)  # One fair digit: the generator's own output.
    for row in masks.view(np.uint64).reshape(-1, 8):
        np.testing.assert_array_equal(row, ((a + d) << 23 | (a + d) >> 41) + a)
        shifted = b << 17
        c ^= a
        d ^= b
        b ^= c
        a ^= d
        c ^= shifted
        d = d << 45 | d >> 19


@pytest.mark.parametrize("probability", [3e-6, 0.0123, 0.1106, 0.3, 0.4999])
def test_flips_are_independent_with_the_right_probability(probability):
    flips = bits(probability, 2000)

    def z(events, chance):
        return (events.mean() - chance) / np.sqrt(chance * (1 - chance) / events.size)

    assert abs(z(flips, probability)) < 4
    assert max(abs(z(flips[..., lane], probability)) for lane in range(16)) < 4.5
    if probability > 0.01:
        neighbours = (flips[..., ::2] & flips[..., 1::2], flips[:, ::2] & flips[:, 1::2], flips[::2] & flips[1::2])
        assert max(abs(z(pairs, probability**2)) for pairs in neighbours) < 4
        assert abs(z(flips[:, [0, -1]], probability)) < 4


def test_no_flips_without_noise():
    assert not bits(0.0, 3).any()


@pytest.mark.slow
def test_normal_variates():
    normals = np.zeros((2**20, 16), np.float32)
    rng.fill_normal(generator(), normals)
    x = normals.astype(float)
    for values, expected in (
        (x, 0),
        (x**2, 1),
        (x**3, 0),
        (x**4, 3),
        (np.abs(x) > 4, 2 * stats.norm.sf(4)),
        (x[::2] * x[1::2], 0),
        (x[::2] ** 2 * x[1::2] ** 2, 1),
        (x[:, ::2] * x[:, 1::2], 0),
    ):
        assert abs(values.mean() - expected) < 4 * values.std() / np.sqrt(values.size)
    assert stats.kstest(x.ravel()[: 2**22], "norm").pvalue > 1e-3


def test_every_job_has_a_stream_of_its_own():
    base = {"N": 10, "nu2": 0.25, "gamma": 1}
    changes = [
        {},
        {"N": 11},
        {"nu2": 0.5},
        {"gamma": 2},
        {"T_left": 7},
        {"bath_gamma": 2},
        {"model": "self_consistent"},
    ]
    points = [PaperPoint(chain=Chain(**base | change)) for change in changes] + [
        PaperPoint(chain=Chain(**base), dt=0.1)
    ]
    assert len({random_stream(point, seed).entropy for point in points for seed in range(5)}) == 5 * len(points)
    respelt = PaperPoint(chain=Chain(N=10.0, nu2="2.5e-1", gamma=1.0, bath_gamma=1))
    assert random_stream(respelt, 0).entropy == random_stream(points[0], 0).entropy
