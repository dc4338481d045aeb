"""The kernel for a chain with any masses, ends, bond and noise."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Method:
    """The choices that change the cost of a result, but not its mean."""

    segments: int = 1
    """The lanes that each copy of the chain is folded over."""
    tallies: bool = False
    """Whether the current is summed between the readings too."""
    redraws: tuple[int, ...] = ()
    """The readings after which the velocities are drawn anew, to reach local equilibrium."""
    subtracts_tension: bool = True
    """Whether the current leaves out the mean tension times the velocity, which only adds scatter between walls.

    A periodic bond has no mean tension, and its sites turn freely, so any estimate of one would itself add scatter.
    """
