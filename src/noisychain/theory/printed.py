"""The values printed in Tables 1 and 2 of arXiv:1109.1993. They serve for comparison only."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from noisychain.model.chain import AS_IN_PAPER
from noisychain.model.fields import lattice_keys_of
from noisychain.model.noises import NOISES

# (N, ν², γ, T_left, T_right): (s̃_N, the column "Error |s_∞ − s̃_N|"). The paper prints no error bars.
PRINTED = {
    (100, 0.0, 0.1, 8, 1): (1.40, 0.01),
    (200, 0.0, 0.1, 8, 1): (1.39, 0.01),
    (400, 0.0, 0.1, 8, 1): (1.42, 0.02),
    (200, 0.25, 0.1, 8, 1): (1.38, 0.01),
    (200, 0.5, 0.1, 8, 1): (1.39, 0.01),
    (200, 0.25, 1.0, 8, 1): (1.39, 0.02),
    (400, 0.25, 0.1, 8, 1): (1.39, 0.01),
    (800, 0.25, 0.1, 8, 1): (1.46, 0.05),
    (200, 0.25, 0.1, 5, 1): (1.30, 0.01),
}
STATED = "as stated"
STRONG_BATHS = "strong baths"


class Printed(NamedTuple):
    s: float = math.nan
    distance_from_limit: float = math.nan
    gamma: float = math.nan


def covers(point: Mapping[Any, Any]) -> bool:
    """Whether a point, given by its parameters, is one of the paper's chains."""
    is_usual = all(point.get(key, usual) == usual for key, usual in AS_IN_PAPER.items())
    return NOISES[point["model"]].in_paper and is_usual and not lattice_keys_of(point)


def printed_value(point: Mapping[Any, Any]) -> Printed:
    """The paper's row for a point, or NaNs.

    A point matches as the paper states its model, or under the other reading: baths of friction 1,
    and flips at the rate γ, which is `gamma` = 2γ.
    """
    if point["model"] != "flip" or point["dim"] != 1 or not covers(point):
        return Printed()
    if point["bath_gamma"] == point["gamma"]:
        gamma = point["gamma"]
    elif point["bath_gamma"] == 1:
        gamma = point["gamma"] / 2
    else:
        return Printed()
    row = PRINTED.get((point["N"], point["nu2"], gamma, point["T_left"], point["T_right"]))
    return Printed(*row, gamma) if row else Printed()


def reading(point: Mapping[Any, Any]) -> str | None:
    """Under which reading of the paper a point is one of its rows, if it is."""
    if math.isnan(printed_value(point).s):
        return None
    return STATED if point["bath_gamma"] == point["gamma"] else STRONG_BATHS
