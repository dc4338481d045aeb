"""Programs and configs that were written against a release keep working."""

import json

import interface
import pytest
from reference import DATA

from noisychain import Chain

RELEASES = {path.stem: json.loads(path.read_text()) for path in sorted(DATA.glob("interface-*.json"))}
# "auto" is the old 0.25 wherever that step gave right results.
# A trajectory's seed is the old 0, except from a whole state, where that repeated the noise of the piece before.
CORRECTED_DEFAULTS = {("noisychain.simulate", "dt"), ("noisychain.trajectory", "seed")}


@pytest.fixture(params=RELEASES.values(), ids=RELEASES)
def released(request):
    return request.param


def test_every_released_call_still_binds_in_the_same_way(released):
    current = interface.signatures()
    for name, old_arguments in released["signatures"].items():
        new_arguments = {argument["name"]: argument for argument in current[name]}
        for position, old in enumerate(old_arguments):
            new = new_arguments.pop(old["name"])
            assert new["kind"] in (old["kind"], "POSITIONAL_OR_KEYWORD"), (name, old)
            if old["kind"] == "POSITIONAL_OR_KEYWORD":
                assert current[name][position] is new, (name, old)
            if "default" in old and (name, old["name"]) not in CORRECTED_DEFAULTS:
                assert new["default"] == old["default"], (name, old)
        assert all("default" in added for added in new_arguments.values()), name


def test_chain_keeps_its_attributes(released):
    chain = Chain(N=5, gamma=1)
    assert [name for name in released["chain_attributes"] if not hasattr(chain, name)] == []


@pytest.mark.slow
def test_commands_keep_their_flags(released):
    for subcommand, flags in released["flags"].items():
        assert set(flags) <= set(interface.flags(subcommand)), subcommand


def test_config_keeps_its_keys(released):
    assert set(released["config_keys"]) <= set(interface.config_keys())


def test_python_results_keep_their_variables(released):
    current = interface.variables_without_a_sweep()
    for function, names in released["variables"].items():
        assert set(names) <= set(current[function]), function
