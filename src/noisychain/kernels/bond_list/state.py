"""The arrays of the kernel for a list of bonds. A "site" is one vector: see `folding.py`."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisychain.basics.array_types import Array
from noisychain.kernels.bond_list.folding import Fold
from noisychain.kernels.rng import Bernoulli, Words
from noisychain.kernels.stencil.integrator import Field

Numbers = NDArray[np.int32]
LEFT, RIGHT, SIDE, POWER = range(4)  # The rows of `Sums.heats`.
POSITION, MOMENTUM, STRETCH, TENSION = range(4)  # In the order of `observables.MOVING`.
NONE = -1  # The slot of a site that has no such bath, or no force.


class BondList(NamedTuple):
    """The bonds in one direction. Each site may have a next bond, to site + offset. All others are listed."""

    unit: Any
    shared: Any
    own: Any  # beta, or a row of constants for each site's next bond, and then for each listed one.
    offset: int
    has_next: NDArray[np.uint16]  # By site, a mask of all lanes or of none.
    earlier: NDArray[np.uint32]  # By listed bond, like the next. Its stretch is q[later] − q[earlier].
    later: NDArray[np.uint32]
    first_seam: int  # The listed bonds from this one on end in the next segment.


class Meter(NamedTuple):
    """The typed observables."""

    unit: Any
    own: Field
    quantities: Numbers  # Of each value that the formulas use.
    sources: Numbers  # By site and value: the site that has it, or the earlier site, the later one and the bond.
    values: Field  # Scratch space for one site's.


class Baths(NamedTuple):
    """The two end baths, or all side baths."""

    unit: Any
    slots: Numbers  # By site, its row of constants.
    constants: Field


class Force(NamedTuple):
    unit: Any
    shared: Any
    own: Field
    slots: Numbers  # By site, its row of `own`.
    period: float
    dt: float  # In double precision, as is the phase.
    delays: Array  # One vector: each replica has a phase of its own.


class Constants(NamedTuple):
    sites: int
    fold: Fold
    layers: Numbers  # That of each site.
    dt: float
    masses: Field
    half_kick: Field  # dt/2m
    end_draws: int  # The normal variates that the end baths take in a step.
    side_draws: int
    bulk_draws: int
    noise: Field  # A row of constants for each site or pair.
    chance: Bernoulli  # Of an event within one stage of the noise.
    pairs: Numbers  # For each collision in turn: its two sites, and the gap that it spans, or else the last layer.
    period: float  # By which any one position may move, or 0.
    shift: float  # By whose multiples all positions may move together: 0 for any amount, and NaN for none.


class State(NamedTuple):
    """All that a trajectory's future depends on."""

    x: Field  # The positions, and last a layer of the wall.
    v: Field  # Half a step behind.
    bath_memory: Field  # By slot, the end bath's own variable.
    generator: Words
    masks: NDArray[np.uint16]
    normals: NDArray[np.float32]
    counters: NDArray[np.int64]


class Scratch(NamedTuple):
    forces: Field  # What earlier sites have passed on. It is 0 between steps.
    kicks: Field  # What half a kick adds to each velocity.
    before: Field  # The velocities before the noise.
    energy: Array  # H at the last reading.


class Sums(NamedTuple):
    """Running sums, with the replica as the last axis. The first four are over readings, the others over all steps."""

    squared_speeds: Array  # By layer, m·v² before plus after the noise.
    outflows: Array  # By layer, four times the power that bonds carry out of it, less what they bring in.
    energy_powers: Array  # H and H².
    observed: Array  # By layer and observable, before plus after the noise.
    collided: Array  # By gap, the energy that collisions have carried across it.
    heats: Array  # The energy that each bath and the force have put in.


class Draws(NamedTuple):
    """Where one step's random numbers begin."""

    ends: int
    side: int
    bulk: int
