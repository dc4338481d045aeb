import numpy as np
import pytest

from noisychain.report.verdicts import Claim


@pytest.mark.parametrize(
    ("measured", "error", "options", "verdict"),
    [
        (1.02, 0.01, {}, "agrees"),
        (1.035, 0.01, {}, "inconclusive"),
        (1.05, 0.01, {}, "disagrees"),
        (1.05, 0.01, {"prediction_error": 0.02}, "agrees"),
        (1.0, 0.1, {}, "inconclusive"),
        (2.0, 0.01, {"obstacle": "a run is too short"}, "inconclusive"),
        (1.05, 0.01, {"is_open": True}, "evidence against"),
        (np.nan, np.nan, {}, "inconclusive"),
        (1.05, 0.01, {"relation": ">"}, "agrees"),
        (1.0, 0.01, {"relation": ">"}, "inconclusive"),
        (0.95, 0.01, {"relation": ">"}, "disagrees"),
    ],
)
def test_verdicts(measured, error, options, verdict):
    assert Claim("", "", 1, measured, error, 0.1, "", **options).verdict == verdict
