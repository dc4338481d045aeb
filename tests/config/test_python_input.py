"""What comes from Python is checked as a config is."""

import pytest

from noisychain import Chain


@pytest.mark.parametrize("key", ["T", "temperature"])
def test_one_temperature_points_to_the_two_baths(key):
    with pytest.raises(ValueError, match="did you mean 'T_left' and 'T_right'"):
        Chain(N=4, gamma=1, **{key: 1})
