"""How one step acts on second moments.

The noise and the baths act along directions n in p/√m. Along each, they shrink the mean by a factor d, and add
the variance (1 − d²)·y. For a bath, y is its temperature. For an event that reflects n, and for a self-consistent
bath, y is the variance that was there just before. So with the step's mean A = 1 + dt·B, the covariance solves

    Y = A Y Aᵀ + dt·Σ gain·y·u uᵀ,

where u is where n has got to by the end of the step. All of it has a limit at dt = 0.
"""

from typing import NamedTuple

import numpy as np

from noisychain.basics.array_types import Array
from noisychain.model.chain import Chain
from noisychain.model.noises.stages import Stage, stages_around_baths
from noisychain.solvers.any_chain.normal_modes import NormalModes
from noisychain.solvers.lyapunov import loss_rate


class MeanStep(NamedTuple):
    """The directions are numbered in the order in which they act."""

    drift: Array  # B
    sources: Array  # u, by coordinate and direction.
    gains: Array
    readouts: Array  # The variance along a direction is wᵀYw, with w a row of this,
    within_step: Array  # plus this matrix times y: what earlier directions of the same step have added.
    baths: list[int]  # The numbers of the baths' directions. In a chain, the left and then the right.


def _bulk_directions(chain: Chain, stage: Stage) -> tuple[Array, Array]:
    """Orthonormal columns by site, and the rate at which the mean decays along each."""
    components = chain.noise.directions(chain.site_masses)[stage.first_sites]
    count, span = components.shape
    directions = np.zeros((chain.N, count))
    for offset in range(span):
        directions[stage.first_sites + offset, np.arange(count)] = components[:, offset]
    return directions, np.full(count, chain.noise.damping * chain.gamma * stage.share)


def mean_step(chain: Chain, modes: NormalModes, dt: float) -> MeanStep:
    before, after = stages_around_baths(chain.noise, chain.N) if chain.gamma else ([], [])
    groups = [_bulk_directions(chain, stage) for stage in before]
    first_bath = sum(len(rates) for _, rates in groups)
    groups.append((np.eye(chain.N)[:, [0, -1]], chain.bath_gamma / chain.site_masses[[0, -1]]))
    groups += [_bulk_directions(chain, stage) for stage in after]
    return step_through(groups, [first_bath, first_bath + 1], modes, dt)


def step_through(groups: list[tuple[Array, Array]], baths: list[int], modes: NormalModes, dt: float) -> MeanStep:
    """The step in which these groups act in turn. Each has orthonormal columns by site, and their rates."""
    sites = len(modes.shapes)
    gains = loss_rate(2 * np.concatenate([rates for _, rates in groups]), dt)
    damping = np.zeros((sites, sites))  # The mean of the groups so far is 1 + dt·damping.
    sources = np.zeros((sites, 0))
    readouts = []
    within_step = np.zeros((len(gains), len(gains)))
    for directions, rates in groups:
        done = sources.shape[1]
        loss = directions * loss_rate(rates, dt)
        overlaps = directions.T @ sources
        within_step[done : done + len(rates), :done] = dt * overlaps**2 * gains[:done]
        readouts.append(directions.T + dt * directions.T @ damping)
        damping -= loss @ readouts[-1]
        sources = np.hstack([sources - dt * loss @ overlaps, directions])

    verlet = np.eye(len(modes.generator)) + dt * modes.generator
    return MeanStep(
        drift=modes.generator + verlet @ modes.lifted(modes.lifted(damping.T).T),
        sources=verlet @ modes.lifted(sources),
        gains=gains,
        readouts=modes.lifted(np.vstack(readouts).T).T,
        within_step=within_step,
        baths=baths,
    )
