import numpy as np
import pytest
from reference import ring, rows

from noisychain import theory
from noisychain.theory.peak_shapes import kpz, levy

ASYMMETRIC = {"bond": "fput", "alpha": 2, "beta": 1, "pressure": 1}


@pytest.mark.parametrize("row", rows("hydrodynamics"))
def test_the_constants_match_the_reference(row):
    found = theory.fluctuating_hydrodynamics(
        ring(bond="fput", **{key: row[key] for key in ("alpha", "beta", "T", "pressure")})
    )
    for name in ("stretch", "energy", "sound_speed", "lambda_sound", "lambda_heat"):
        assert found[name] == pytest.approx(row[name], rel=1e-4)
    assert np.abs(found.G[[2, 1], 2, 2]) == pytest.approx([row["G_sound"], row["G_heat"]], rel=1e-4)


def test_a_heavier_ring_is_only_slower():
    light, heavy = (theory.fluctuating_hydrodynamics(ring(**ASYMMETRIC, masses=[mass])) for mass in (1, 4))
    np.testing.assert_allclose(heavy.G, light.G / 2, atol=1e-12)
    np.testing.assert_allclose(heavy.R, light.R * [1, 2, 1])
    assert heavy.lambda_heat == pytest.approx(light.lambda_heat / 2)


@pytest.mark.parametrize(
    ("keys", "has_widths"),
    [
        ({"pressure": 2}, False),
        ({"bond": "fput", "beta": 1}, False),
        ({"bond": "fput", "beta": 1, "pressure": 1}, True),
        ({"bond": "toda", "alpha": 1}, False),
        ({"bond": "exp(-2*r)", "pressure": 1}, False),
        ({"bond": "toda", "alpha": 1, "model": "exchange", "gamma": 1}, True),
    ],
)
def test_widths_are_predicted_only_where_they_apply(keys, has_widths):
    found = theory.fluctuating_hydrodynamics(ring(**keys))
    assert found.sound_speed > 0
    assert np.isfinite([found.lambda_sound, found.lambda_heat]).tolist() == [has_widths] * 2


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"gamma": 1}, "flips"),
        ({"nu2": 1}, "pinning"),
        ({"masses": [1, 2]}, "equal masses"),
        ({"bond": "rotor"}, "angles"),
        ({"bond": "(1 + x)*r^2"}, "equal bonds"),
        ({"ends": "free", "gamma": 1}, "periodic"),
    ],
)
def test_other_chains_are_refused(keys, reason):
    with pytest.raises(ValueError, match=reason):
        theory.fluctuating_hydrodynamics(ring(**keys))


def test_the_shapes_have_their_known_integrals():
    x = np.linspace(-60, 60, 2401)
    assert [np.trapezoid(each, x) for each in (kpz(x), x**2 * kpz(x), kpz(x) ** 2)] == pytest.approx(
        [1, 0.510523, 0.38981], rel=1e-4
    )
    assert np.trapezoid(levy(x) * np.cos(0.7 * x), x) == pytest.approx(np.exp(-(0.7 ** (5 / 3))), abs=1e-4)
