"""What comes from Python is checked as a config is."""

import pickle

import pytest

from noisychain import Chain
from noisychain.subjects.long_chain import long_chains


@pytest.mark.parametrize("key", ["T", "temperature"])
def test_one_temperature_points_to_the_two_baths(key):
    with pytest.raises(ValueError, match="did you mean 'T_left' and 'T_right'"):
        Chain(N=4, gamma=1, **{key: 1})


WAYS_TO_VARY = {
    "replace": lambda chain, changes: chain.replace(**changes),
    "after pickling": lambda chain, changes: pickle.loads(pickle.dumps(chain)).replace(**changes),
    "model_copy": lambda chain, changes: chain.model_copy(update=changes),
    "copy": lambda chain, changes: chain.copy(update=changes),
}


@pytest.mark.parametrize("vary", WAYS_TO_VARY.values(), ids=WAYS_TO_VARY)
@pytest.mark.parametrize(
    ("given", "changes"),
    [
        ({}, {"gamma": 0.1}),
        ({"bath_gamma": 1}, {"gamma": 0.1}),
        ({"bath_gamma": 2}, {"bath_gamma": None}),
        ({}, {"masses": [1, 2]}),
        ({"masses": [1, 1, 1, 1, 2]}, {"N": 5}),
        ({"masses": [1, 1, 1, 1, 2]}, {"nu2": 1}),
    ],
)
def test_a_changed_copy_is_the_chain_made_afresh(vary, given, changes):
    keys = {"N": 4, "gamma": 1} | given
    assert vary(Chain(**keys), changes) == Chain(**keys | changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"Tleft": 2}, "did you mean 'T_left'"), ({"T_right": -1}, "T_right"), ({"gamma": 0}, "bath_gamma must be")],
)
def test_no_way_to_a_chain_is_unchecked(changes, message):
    for vary in WAYS_TO_VARY.values():
        with pytest.raises(ValueError, match=message):
            vary(Chain(N=4, gamma=1), changes)
    with pytest.raises(ValueError, match=message):
        Chain.model_construct(**{"N": 4, "gamma": 1} | changes)


def test_unit_masses_leave_no_trace_of_how_they_were_given():
    plain, spelt_out = Chain(N=4, gamma=1), Chain(N=4, gamma=1, masses=[1, 1, 1, 1, 2])
    assert (spelt_out, hash(spelt_out), spelt_out.model_dump()) == (plain, hash(plain), plain.model_dump())


def test_a_crystal_too_wide_to_lengthen_has_no_long_chains():
    assert long_chains(Chain(N=4, gamma=1, dim=3, width=100)) == []
