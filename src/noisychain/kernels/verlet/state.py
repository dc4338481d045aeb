"""The arrays of a Verlet kernel. A "site" is a row of them: in a folded chain, one site of each segment.

A pinned chain keeps its positions q. Any other keeps only its stretches, since its positions may wander far, or be
angles: `x[k]` is then the bond on the left of site k. Either way `x[0]` is the stretch of the left wall's bond.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisychain.basics.array_types import Lanes
from noisychain.kernels.rng import Bernoulli, Words
from noisychain.kernels.stencil.integrator import Field
from noisychain.kernels.verlet.folding import Fold

EVERY_LANE = 0xFFFF


class Pinning(NamedTuple):
    nu2: float
    phi4: float


class TypedPinning(NamedTuple):
    """An on-site formula."""

    unit: Any
    shared: tuple[float, ...]
    own: Field  # A row of constants for each site.
    period: float  # Or 0.


AnyPinning = Pinning | TypedPinning | None


class Constants(NamedTuple):
    """What a step needs of the chain, in single precision."""

    sites: int
    fold: Fold
    bulk_draws: int
    dt: float
    shared: Any  # The bond's constants: alpha, or those of a formula that all bonds share.
    own: Any  # beta, or a row for the bond on each site's left, and one more.
    period: float  # Of the bond, or 0.
    bonded: tuple[np.uint16, np.uint16]  # The lanes that have a bond beyond their first site, and beyond their last.
    span: float  # The distance between two walls, or NaN if an end is free.
    mean_tension: Field  # One vector. Currents leave it out: it adds only the sloshing of the centre of mass.
    masses: Field
    whole_kick: Field  # dt/m
    half_kick: Field
    baths: Field  # A row of constants for each end.
    noise: Field  # A row of constants for each site or pair.
    chance: Bernoulli  # Of an event within one stage of the noise.
    kicks: Field  # Scratch space: what half a kick adds to each velocity.


class State(NamedTuple):
    """All that a trajectory's future depends on."""

    x: Field  # N + 1 vectors. A pinned chain's last is the wall.
    v: Field
    generator: Words
    masks: NDArray[np.uint16]
    normals: NDArray[np.float32]
    counters: NDArray[np.int64]


class Place(NamedTuple):
    """A site's coordinate, and the tension on its left."""

    x: Lanes
    tension: Lanes


class Draws(NamedTuple):
    """Where one step's random numbers begin."""

    left: int
    bulk: int
    right: int
