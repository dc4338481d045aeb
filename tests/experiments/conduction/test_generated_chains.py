"""The first few of the benchmark's uneven chains: an error bar holds, or its row is flagged."""

import numpy as np
import pytest

from benchmarks.generated_chains import scores


@pytest.mark.slow
def test_error_bars_hold_on_generated_chains():
    found = [scores(number) for number in range(0, 12, 2)]
    currents = [each["current"] for each in found if each["current"] is not None]
    assert len(currents) >= 0.75 * len(found)
    singles = np.array(currents + [each["energy_mean"] for each in found if each["energy_mean"] is not None])
    assert abs(np.sqrt(np.mean(singles**2)) - 1) < 3.5 / np.sqrt(2 * len(singles))
    assert max(np.abs(score).max() for each in found for score in each.values() if score is not None) < 5
