"""A critically damped mode has only one eigenvector, and with slightly different frictions it has two."""

from collections.abc import Callable

import numpy as np

from noisychain.basics.array_types import Arrays

# If the seventh digit is too little, the mean of two larger changes either way is right to their square.
_FACTORS = ([1], [1 + 1e-7], [1 + 3e-4, 1 - 3e-4])


def at_or_beside_critical_damping(solve: Callable[[float], Arrays | None]) -> Arrays | None:
    """The first accurate solution. `solve` takes a factor for all frictions, and gives None if it is not accurate."""
    for factors in _FACTORS:
        solutions = [solved for factor in factors if (solved := solve(factor))]
        if len(solutions) == len(factors):
            return {name: np.mean([each[name] for each in solutions], axis=0) for name in solutions[0]}
    return None
