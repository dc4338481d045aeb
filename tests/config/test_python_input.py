"""What comes from Python is checked as a config is."""

import pickle
import re
from collections import UserDict, UserList, deque

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from noisychain import Chain, simulate, theory, trajectory
from noisychain.experiments.paper.long_chains import long_chains


@pytest.mark.parametrize("key", ["temperature"])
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


SEQUENCES = [tuple, UserList, deque, np.array, pd.Series, pd.Index, xr.DataArray]


@pytest.mark.parametrize("sequence", SEQUENCES)
def test_any_sequence_serves_as_masses(sequence):
    assert Chain(N=3, gamma=1, masses=sequence([2, 0.5])).site_masses.tolist() == [2, 0.5, 2]
    random = Chain(N=3, gamma=1, masses=UserDict(uniform=sequence([1, 2])))
    assert random == Chain(N=3, gamma=1, masses={"uniform": [1, 2]})
    with pytest.raises(ValueError, match="should be a number"):
        Chain(N=3, gamma=1, masses=sequence([True, True]))


@pytest.mark.parametrize("sequence", SEQUENCES)
def test_simulate_plans_the_same_jobs_from_any_sequence(sequence, monkeypatch):
    def stop(row, label):
        raise InterruptedError(row)

    def planned(listed):
        keys = {"seeds": listed([3, 1]), "functions": listed([{"p": {1: 1}}])}
        for fields in (listed([-1, -2]), [listed([-1, -2])]):
            with pytest.raises(InterruptedError) as stopped:
                simulate(Chain(N=4, gamma=1), time=1e3, fields=fields, **keys)
            yield stopped.value.args[0]

    monkeypatch.setattr("noisychain.datasets.in_process._simulated", stop)
    constants, steps = planned(sequence)
    assert (constants.seeds, len(constants.point.fields), len(steps.point.fields)) == ((1, 3), 2, 1)
    assert [constants, steps] == list(planned(list))


def test_one_value_of_a_dataset_serves_as_a_number():
    assert Chain(N=xr.DataArray(4), gamma=np.array(0.5)) == Chain(N=4, gamma=0.5)
    with pytest.raises(ValueError, match="should be a number"):
        Chain(N=4, gamma=xr.DataArray(True))


@pytest.mark.parametrize("cells", [0, 2.5])
def test_theory_takes_only_whole_cells(cells):
    for function in (theory.linear_profile, theory.energy_covariance):
        with pytest.raises(ValueError, match="cells must be a whole number"):
            function(8, 1, cells)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda chain: chain.replace(N=3.5), "N: should be a whole number (got 3.5)"),
        (lambda chain: Chain(N=4), "gamma: is missing"),
        (lambda chain: Chain(N=4, gamma=1, parameter={}), "unknown key 'parameter'; did you mean 'parameters'?"),
        (lambda chain: chain.replace(masses={"uniform": [1]}), "masses: uniform: has too few values"),
        (lambda chain: chain.replace(bond="k*r^2", parameters={"k": []}), "parameters: k is empty"),
        (lambda chain: simulate(chain, -1), "time: should be greater than 0 (got -1)"),
        (lambda chain: trajectory(chain, [1], seed=0.5), "seed: should be a whole number (got 0.5)"),
    ],
)
def test_a_mistake_is_one_plain_line(call, message):
    with pytest.raises(ValueError, match=f"^{re.escape(message)}$"):
        call(Chain(N=4, gamma=1))


def test_a_warning_points_at_the_callers_line():
    with pytest.warns(UserWarning, match="is harmonic here") as caught:
        simulate(Chain(N=4, gamma=1, bond="fput"), estimator="exact")
    assert caught[0].filename == __file__
