"""A parameter keeps its name and its value when a later release gives that name to something else."""

import warnings

import numpy as np
import pytest

from noisychain import Chain, simulate
from noisychain.datasets.building import stacked_dataset
from noisychain.experiments.registry import ARRAYS, AXES, FLAGS, KEYS, VARIABLES, with_parameters_kept
from noisychain.experiments.released.names import is_reserved
from noisychain.report.sweep_frame import sweep_csv

LATER_NAMES = sorted(name for name in {*VARIABLES, *AXES, *ARRAYS, *KEYS} if not is_reserved(name) and len(name) <= 24)


def chain_with(name, value):
    return Chain(N=6, gamma=1, bond=f"r^2/2 + {name}*r^4/4", parameters={name: value})


def test_a_result_gives_way_and_the_physics_is_the_same():
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        usual, clashing = (simulate(chain_with(name, 2.0), time=2e3) for name in ("b", "wrong_start"))
    assert clashing.coords["wrong_start"] == 2
    assert clashing["wrong_start_result"] == usual["wrong_start"]
    assert abs(clashing.current - usual.current) < 4 * np.hypot(clashing.current_err, usual.current_err)


@pytest.mark.parametrize("name", LATER_NAMES)
def test_a_table_has_the_parameter_beside_the_flag_of_another_row(name):
    chains = [chain_with("b", 2.0), Chain(N=6, gamma=1)]
    vars(chains[0]).update(constants=((name, 2.0),))  # A formula takes long to check.
    common = {"dt": 0.1, "s_N_corrected": 1.0}
    records = [chains[0].parameters | common, chains[1].parameters | common | ({name: True} if name in FLAGS else {})]
    table = sweep_csv(stacked_dataset(with_parameters_kept(records, chains)).assign_attrs(kind="sweep"))
    assert table[name][0] == 2
    assert table["flags"].tolist() == ["", FLAGS.get(name, "")]
