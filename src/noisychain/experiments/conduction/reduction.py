"""From the rows of a job to independent samples of each observable: by replica, or by batch of time."""

import numpy as np
from numpy.typing import NDArray

from noisychain.basics.array_types import Array, Arrays
from noisychain.experiments.blocks import Rows, batched, bins_in, block_lengths, blocks_for, time_average
from noisychain.experiments.conduction.memory import ripple_signs
from noisychain.experiments.conduction.plan import ConductionPlan
from noisychain.experiments.conduction.point import ConductionPoint
from noisychain.experiments.conduction.variables import BLOWN_UP, HALF_STEP, MIXED_SUFFIXES
from noisychain.experiments.plans import Length
from noisychain.model.chain import Chain
from noisychain.model.fields import HEATS
from noisychain.model.formulas.observables import OBSERVED
from noisychain.model.lattice import cell_centres
from noisychain.stats.replicas import pseudo_values
from noisychain.theory import gibbs

_PROFILES = {"temperature": "temperature", "bond_current": "current", "bath_current": "bath_current"}  # As stored.
_MOST_PIECES = 8


def fluctuations(chain: Chain, powers: Array) -> Array:
    """s_N. ⟨H⟩ is not known, and a variance about a run's own mean is low. The jackknife removes that bias."""
    return pseudo_values(lambda means: chain.sites * (means[:, 1] / means[:, 0] ** 2 - 1), powers)


def against_local_equilibrium(chain: Chain, values: Arrays) -> Arrays:
    if not gibbs.has_independent_bonds(chain):
        return {}
    local = pseudo_values(lambda profile: gibbs.local_s(chain, profile), values["temperature"])
    return {"s_N_local": local, "s_N_excess": values["s_N"] - local}


def _conductivity(chain: Chain, current: Array) -> Array:
    return current * chain.N / ((chain.T_left - chain.T_right) * chain.has_one_current or np.nan)


def _profiles(chain: Chain) -> dict[str, str]:
    occasional = {"heats": chain.has_heats, "observed": chain.observe}
    return _PROFILES | {name: name for name, is_stored in occasional.items() if is_stored}


def _taken_apart(chain: Chain, values: Arrays) -> Arrays:
    """With each observable and each heat under its own name, and the sum of the heats."""
    named = {name: value for name, value in values.items() if name not in ("heats", "observed")}
    named |= {OBSERVED + name: values["observed"][:, index] for index, name in enumerate(chain.observables)}
    if chain.has_heats:
        named |= dict(zip(HEATS, values["heats"].T, strict=True)) | {"heat_balance": values["heats"].sum(axis=1)}
    return named


def _imbalance(chain: Chain, values: Arrays) -> Array:
    """Differences that vanish in a stationary state. The slope is the first to show a uniform heating."""
    bonds = values["bond_current"][:, chain.gaps_between_baths]
    if not chain.has_one_current:  # `heat_balance` takes their place.
        return np.zeros((len(bonds), 1))
    slope = bonds @ (cell_centres(bonds.shape[1]) - 0.5)
    return np.column_stack([np.hstack([bonds, values["bath_current"]]) - bonds.mean(axis=1)[:, None], slope])


def _time_averages(chain: Chain, rows: Rows, blocks: int, suffix: str) -> Arrays:
    powers = time_average(rows, "energy_powers" + suffix, blocks)
    values = {name: time_average(rows, stored + suffix, blocks) for name, stored in _profiles(chain).items()}
    current = values["bond_current"][:, chain.gaps_between_baths].mean(axis=1)
    totals = {"s_N": fluctuations(chain, powers), "energy_mean": powers[:, 0], "current": current}
    return totals | _taken_apart(chain, values)


def _by_replica(chain: Chain, rows: Rows, blocks: int, suffixes: tuple[str, ...]) -> Arrays:
    """Each step under its own names."""
    result: Arrays = {}
    imbalances, drifts = [], []
    for suffix in suffixes:
        values = _time_averages(chain, rows, blocks, suffix)
        first_half = _time_averages(chain, rows, blocks_for(bins_in(blocks) // 2), suffix)
        imbalances.append(_imbalance(chain, values))
        drifts += [first_half[name] - values[name] for name in ("s_N", "energy_mean", "current", "temperature")]
        values |= {"conductivity": _conductivity(chain, values["current"])} | against_local_equilibrium(chain, values)
        result |= {name + suffix: value for name, value in values.items()}
    return result | {"imbalance": np.hstack(imbalances), "drift": np.column_stack(drifts)}


def _drift(values: Array, lengths: NDArray[np.int64], count: int) -> Array:
    """Each batch of the first half of a run, less its like in the second."""
    first, second = np.split(batched(values, lengths, 2 * max(1, count // 2)), 2)
    return np.asarray(first - second)[:, None]


def _read(rows: Rows, name: str, blocks: int) -> Array:
    return np.concatenate(list(rows.read(name, blocks))).astype(float)


def _batches_at_one_step(
    chain: Chain, rows: Rows, suffix: str, blocks: int, for_current: int, for_profile: int
) -> Arrays:
    lengths = block_lengths(blocks)
    powers, by_part = (_read(rows, name + suffix, blocks) for name in ("energy_powers", "current_by_part"))
    _, copies, parts = by_part.shape
    current = by_part.transpose(0, 2, 1).reshape(-1, copies), np.repeat(lengths, parts)
    profiles = {name: _read(rows, stored + suffix, blocks) for name, stored in _profiles(chain).items()}
    return {name: batched(values, lengths, for_profile) for name, values in profiles.items()} | {
        "energy_powers": batched(powers, lengths, for_profile),
        "energy_drift": _drift(powers[..., 0], lengths, for_profile),
        "current": batched(*current, for_current),
        "drift": _drift(*current, for_current),
    }


def _by_batch(chain: Chain, rows: Rows, length: Length, counts: tuple[int, int]) -> Arrays:
    """The two steps mixed by their weights."""
    mixed: Arrays = {}
    powers = {}
    steps = zip(MIXED_SUFFIXES, (length.blocks, length.fine_blocks), (length.weight, 1 - length.weight), strict=True)
    for suffix, blocks, weight in steps:
        if weight:
            values = _batches_at_one_step(chain, rows, suffix, blocks, *counts)
            # The two means of H differ, and that must not count as its variance.
            powers["energy_powers" + suffix] = values.pop("energy_powers")
            values["energy_mean"] = powers["energy_powers" + suffix][:, 0]
            mixed = {name: mixed.get(name, 0) + weight * value for name, value in values.items()}
    derived = {"conductivity": _conductivity(chain, mixed["current"]), "imbalance": _imbalance(chain, mixed)}
    return _taken_apart(chain, mixed) | powers | derived


def _pieces(plan: ConductionPlan, length: Length, rows: Rows) -> Array:
    """The current, H and the temperatures of the main run, by copy, piece of the run and quantity."""
    schedule, blocks = plan.main_run(length)
    suffix = MIXED_SUFFIXES[plan.schedules.index(schedule)]
    current = _read(rows, ("current_by_part" if plan.batches else "current") + suffix, blocks)
    powers, temperature = (_read(rows, name + suffix, blocks) for name in ("energy_powers", "temperature"))
    values = np.concatenate([current.mean(axis=2, keepdims=True), powers[..., :1], temperature], axis=2)
    count = min(_MOST_PIECES, blocks)
    return batched(values, block_lengths(blocks), count).reshape(count, schedule.copies, -1).swapaxes(0, 1)


def reduce(point: ConductionPoint, plan: ConductionPlan, length: Length, rows: Rows, seed: int) -> Arrays:
    if plan.can_recover and length.blocks and np.isnan(_read(rows, "energy_powers", length.blocks)).any():
        return {BLOWN_UP: np.array([True])}
    if plan.batches:
        samples = _by_batch(point.chain, rows, length, plan.batch_counts(plan.batches, length))
    else:
        samples = _by_replica(point.chain, rows, length.blocks, ("", HALF_STEP) if plan.has_paired_step else ("",))
    signs = np.resize(ripple_signs(plan, seed), len(samples["temperature"]))
    return samples | {"pieces": _pieces(plan, length, rows), "ripple_sign": signs}
