"""The arrays of the kernel for a list of bonds. Each site is one vector, with a replica in each lane."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisychain.basics.array_types import Array
from noisychain.kernels.rng import Bernoulli, Words
from noisychain.kernels.stencil.integrator import Field

Numbers = NDArray[np.int32]
LEFT, RIGHT, SIDE, POWER = range(4)  # The rows of `Sums.heats`.
NONE = -1  # The slot of a site that has no such bath, or no force.


class BondList(NamedTuple):
    """Bonds with one potential. Each is listed at its lower-numbered site, and the wall has the highest number."""

    unit: Any
    shared: Any
    own: Any  # beta, or a row of constants for each bond.
    first: NDArray[np.uint32]  # The bonds of site i are those from first[i] up to first[i + 1].
    other: NDArray[np.uint32]  # The site at each bond's other end.
    sign: Field  # The stretch is sign·(q[other] − q[site]).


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

    x: Field  # The positions, and last the wall's.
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
    """Running sums, with the replica as the last axis. The first three are over readings, the others over all steps."""

    squared_speeds: Array  # By layer, m·v² before plus after the noise.
    outflows: Array  # By layer, four times the power that bonds carry out of it, less what they bring in.
    energy_powers: Array  # H and H².
    collided: Array  # By gap, the energy that collisions have carried across it.
    heats: Array  # The energy that each bath and the force have put in.


class Draws(NamedTuple):
    """Where one step's random numbers begin."""

    ends: int
    side: int
    bulk: int
