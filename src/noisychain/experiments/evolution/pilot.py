"""Choose the time step from `energy_error`. It depends on neither the times, the number of samples nor the seed."""

import math

import numpy as np

from noisychain.basics.array_types import REPLICAS, Array, Arrays
from noisychain.experiments.evolution import fitted
from noisychain.experiments.evolution.energies import State, energies_of
from noisychain.experiments.evolution.point import USUAL_ENERGY_ERROR, EvolutionPoint
from noisychain.experiments.released.steps import hot_frequency
from noisychain.experiments.time_step import AUTO
from noisychain.model.chain import TEMPERATURE_RANGE

_STEPS_PER_LOOK = 8  # At the largest step. That is about one period of the fastest motion.
_LOOKS = 24
_MOST_DRAWS = 256  # Of a random start, among which the hottest are sought.
_MOST_SITES_DRAWN = 2**18
_MOVING = 0.01  # A site's energy over the hottest one's, from which on it counts as moving.
_SMALLEST_SHARE = 2**-8  # Of the largest step.
_ESCAPES_BELOW = 1 / 4  # Of the largest step. A sample that still blows up has gone over a barrier.


def largest_step(point: EvolutionPoint, site_energy: float) -> float:
    """The step that is never exceeded, where the sites that move have about this energy each."""
    phase = fitted.LARGEST_PHASE_PER_STEP * (point.energy_error / USUAL_ENERGY_ERROR) ** fitted.PHASE_EXPONENT
    return phase / hot_frequency(point.chain, float(np.clip(site_energy, *TEMPERATURE_RANGE)))


def _joined(states: list[State]) -> State:
    return State(*(np.concatenate(parts, axis=-1) for parts in zip(*states, strict=True)))


def _probes(point: EvolutionPoint) -> State:
    """The eight hottest samples of the start, and the same energies by site as random kicks.

    Long waves keep their energy at almost any step. The kicks stand for the short waves that they may turn into.
    """
    chain, rng, energies = point.chain, point.random_numbers("pilot"), energies_of(point.chain)
    count = point.start.rows or (min(_MOST_DRAWS, _MOST_SITES_DRAWN / chain.N) if point.start.is_random else 1)
    drawn = _joined([point.start.draw(chain, batch, rng) for batch in range(math.ceil(count / REPLICAS))])
    by_site = np.abs(energies(drawn)[0])
    if not np.isfinite(by_site).all():
        raise ValueError("start: the potential has no finite value at these positions; give it less energy")
    hottest = np.argsort(by_site.max(axis=0), kind="stable")[-REPLICAS // 2 :]
    kicked = energies.kicked(by_site[:, hottest], rng)
    return _joined([State(*(part[..., hottest] for part in drawn)), kicked])


def _errors(point: EvolutionPoint, probes: State, dt: float, steps_per_look: int) -> Array:
    """The largest relative error of each probe's energy. It is NaN or infinite for one that blows up."""
    from noisychain.kernels.symplectic.samples import Samples

    energies, samples = energies_of(point.chain), Samples(point.chain, dt, *probes)
    (_, at_start), worst = energies(probes), np.zeros(REPLICAS)
    for look in range(1, _LOOKS + 1):
        samples.run_to(look * steps_per_look)
        q, p, *_ = samples.snapshot()
        worst = np.maximum(worst, np.abs(energies(State(q, p, probes.span))[1] - at_start))
    return worst / energies.scale(probes)


def _rounded_down(step: float) -> float:
    """To two digits, so that processors which round differently agree."""
    power = math.floor(math.log10(step)) - 1
    return float(f"{math.floor(step / 10.0**power)}e{power}")


def chosen_step(point: EvolutionPoint) -> Arrays:
    """Shrink the step as the scheme's order says, until short runs meet the bound with room to spare.

    Where that does not help, as with rounding or a force that jumps, the run will be flagged.
    """
    from noisychain.kernels.symplectic.scheme import ORDER

    probes = _probes(point)  # A start that cannot be drawn is refused here, whatever the step.
    if point.dt != AUTO:
        return {"dt": np.array(point.dt)}
    by_site = np.abs(energies_of(point.chain)(probes)[0])
    moving = np.sum(by_site > _MOVING * by_site.max(axis=0), axis=0)
    largest = largest_step(point, np.max(by_site.sum(axis=0) / moving))
    dt, last_error = _rounded_down(largest), math.inf
    while dt > _SMALLEST_SHARE * largest:
        errors = _errors(point, probes, dt, round(_STEPS_PER_LOOK * largest / dt))
        is_held = errors < 1
        if not is_held.all() and dt > _ESCAPES_BELOW * largest:
            dt = _rounded_down(dt / 2)
            continue
        error = float(errors.max(where=is_held, initial=0))
        excess = error * fitted.SAFETY_FACTOR / point.energy_error
        if excess <= 1 or error > 2 * last_error:
            break
        dt, last_error = _rounded_down(dt * min(0.95, max(1 / 4, 0.97 * excess ** (-1 / ORDER)))), error
    return {"dt": np.array(dt)}
