"""The motion of one chain, to look at."""

import hashlib
import math
import warnings
from collections import deque
from typing import Any

import numpy as np
import psutil
import xarray as xr
from numpy.typing import ArrayLike
from pydantic import TypeAdapter

from noisychain.basics.array_types import Array
from noisychain.basics.errors import BlowUpError
from noisychain.basics.explanations import plain_errors, with_plain_signature
from noisychain.basics.naming import number_text
from noisychain.basics.ticker import ticker
from noisychain.basics.validation import Seed
from noisychain.datasets.building import attributes, single_dataset
from noisychain.datasets.grid import as_points
from noisychain.datasets.main_results import flags_variable
from noisychain.experiments.evolution.modes import MOST_MODES, NormalModes
from noisychain.experiments.evolution.starts import AnyStart, Start, Thermal
from noisychain.experiments.motion import Motion
from noisychain.experiments.name_clashes import check_parameter_names
from noisychain.experiments.released.conduction import crossing_time
from noisychain.experiments.released.steps import hot_frequency
from noisychain.experiments.time_step import AUTO, TimeStep
from noisychain.model import lattice
from noisychain.model.chain import TEMPERATURE_RANGE, Chain

_PHASE_PER_STEP = 0.05  # ω·dt of a hot spring.
_COPIES = 8  # Of the positions, at the peak: q, p, the modes' energies, and working space.
_POOR_CONSERVATION = 0.01
_REDRAWS = 24  # Of the momenta in a thermal start, at intervals that suit all wavelengths.
_MOST_SITE_STEPS = 1e14  # Weeks.
_SAME_TIME = 1e-14  # Relative. Times that are closer differ by rounding alone.
_last_ends: deque[tuple[int, int]] = deque(maxlen=1024)  # The seed and the final state of recent trajectories.
_ARGUMENTS = TypeAdapter(tuple[TimeStep, Seed | None, AnyStart | None])
_MEANINGS = {
    "t": "Time",
    "mode": "Normal mode of small motions, from 1 for the slowest",
    "q": "Position",
    "p": "Momentum",
    "energy": "Total energy H",
    "heat": "Energy that baths have added since t = 0",
    "mode_energy": "Harmonic energy of each normal mode",
    "frequency": "Angular frequency of each normal mode",
    "energy_error": "The largest change of H less the heat, over the energy of the motion",
}


def _numbers(name: str, given: ArrayLike) -> Array:
    try:
        values = np.array(given, float)
    except TypeError, ValueError:
        raise ValueError(f"{name} should be a list of numbers") from None
    if not np.isfinite(values).all():
        raise ValueError(f"{name} should hold finite numbers")
    return values


def _by_site(name: str, given: ArrayLike | None, usual: Array) -> Array:
    values = usual if given is None else _numbers(name, given)
    if values.shape not in ((), usual.shape):
        raise ValueError(
            f"{name} should have one value for each of the {len(usual)} sites, not the shape {values.shape}"
        )
    return values + np.zeros_like(usual)


def _checked_times(chain: Chain, times: ArrayLike) -> Array:
    count = len(times) if isinstance(times, range) else np.size(times)  # A range may be too long to spell out.
    needed = _COPIES * 8 * chain.N * count + (24 * chain.N**2 if chain.N <= MOST_MODES else 0)
    if needed > (available := psutil.virtual_memory().available):
        raise ValueError(
            f"{count:,} times of {chain.N:,} sites need {needed / 1e9:.3g} GB of memory, and "
            f"{available / 1e9:.3g} GB are free; ask for fewer times"
        )
    checked = np.atleast_1d(_numbers("times", times))
    rounding = _SAME_TIME * np.abs(checked).max(initial=0)
    if checked.ndim > 1 or not checked.size or checked[0] < 0 or np.any(np.diff(checked) < -rounding):
        raise ValueError("times should be a list that increases, from 0 or later")
    is_new = np.diff(checked, prepend=-np.inf) > _SAME_TIME * checked  # Two ranges may share an end.
    return np.asarray(checked[is_new])


def _state_code(q: Array, p: Array) -> int:
    return int.from_bytes(hashlib.sha256(q.tobytes() + p.tobytes()).digest()[:7])


def _chosen_seed(chain: Chain, seed: int | None, q: Array, p: Array, *, is_whole_state: bool) -> int:
    """Unless it is given, that of a whole state follows from it. Each piece of a continued run then has fresh noise."""
    if seed is None:
        return _state_code(q, p) if is_whole_state else 0
    if (chain.gamma or chain.bath_gamma) and (seed, _state_code(q, p)) in _last_ends:
        warnings.warn(
            f"this continues a trajectory that had the same seed, {seed}, and so repeats its noise; "
            "leave the seed out, or give each piece its own",
            stacklevel=3,
        )
    return seed


def _frequency(chain: Chain, q: Array, p: Array, *, is_thermal: bool) -> float:
    """Of a spring that is as hot as the baths or the start can make it."""
    potentials = chain.potentials
    start = potentials.start[1:-1]
    stretches = np.diff(potentials.with_walls(q))
    now, at_start = (potentials.bond.potential(r)[potentials.has_bond] for r in (stretches, np.diff(potentials.start)))
    energy = np.max(p**2 / chain.site_masses) / 2 + np.abs(now - at_start).max()
    energy += np.abs(potentials.on_sites(q) - potentials.on_sites(start)).max()
    if not np.isfinite(energy):
        raise ValueError("the potential has no finite value at these positions; q is not a displacement from rest")
    if is_thermal or chain.bath_gamma:
        energy = max(energy, chain.highest_temperature)
    return hot_frequency(chain, float(np.clip(energy, *TEMPERATURE_RANGE)))


def _drawn_start(chain: Chain, start: Start, seed: int) -> tuple[Array | None, Array | None]:
    """q and p of one sample. A thermal start has neither, and is reached by the chain's own motion."""
    if isinstance(start, Thermal):
        return None, None
    if (start.rows or 1) > 1:
        raise ValueError(f"start has {start.rows} rows, and trajectory follows one sample; use evolve")
    start.check(chain)
    q, p, _ = start.draw(chain, 0, np.random.default_rng([seed, 1]))
    return q[:, 0], p[:, 0]


def _dataset(chain: Chain, dt: float, times: Array, q: Array, p: Array, heat: Array) -> xr.Dataset:
    """The arrays begin with the start, before the first of the times."""
    potentials = chain.potentials
    kinetic = np.sum(p**2 / chain.site_masses[:, None], axis=0) / 2
    potential = potentials.energy(q)
    energy = kinetic + potential
    in_motion = max(kinetic.max(), np.abs(potential - potentials.energy(potentials.start[1:-1])).max(), 1e-300)
    variables: dict[str, Any] = {
        "q": (("t", "site"), q.T[1:]),
        "p": (("t", "site"), p.T[1:]),
        "energy": ("t", energy[1:]),
        "heat": ("t", heat[1:]),
        "energy_error": ((), np.abs(energy - heat - energy[0]).max() / in_motion),
    }
    labels: dict[str, Any] = {"t": times}
    if chain.N <= MOST_MODES:
        modes = NormalModes(chain)
        energies, frequencies = modes.energies(q[:, 1:], p[:, 1:]), modes.frequencies
        variables |= {"mode_energy": (("t", "mode"), energies.T), "frequency": ("mode", frequencies)}
        labels["mode"] = np.arange(1, chain.N + 1)
    dataset = single_dataset(chain.parameters | {"dt": dt, "mass": chain.site_masses}).assign(variables)
    dataset = dataset.assign_coords(labels)
    for name in (*variables, *labels):
        dataset[name].attrs = attributes(name, _MEANINGS[name]) | ({"long_name": "time t"} if name == "t" else {})
    return dataset


def trajectory_results(motion: xr.Dataset) -> xr.Dataset:
    """The one point of a trajectory's summary. It has no error bars, so `energy_error` tells how good it is."""
    points = as_points(motion)
    results = points[[name for name in ("energy", "heat", "mode_energy", "energy_error") if name in points]]
    results = results.map(lambda each: each.assign_attrs(basis="approximate: one trajectory, at its time step"))
    error = motion["energy_error"].item()
    flags = "" if error <= _POOR_CONSERVATION else f"energy conserved only to {error:.1%}"
    return results.drop_attrs(deep=False).assign(flags=flags_variable([flags]))


@with_plain_signature
def trajectory(
    chain: Chain,
    times: ArrayLike,
    q: ArrayLike | None = None,
    p: ArrayLike | None = None,
    dt: TimeStep = AUTO,
    seed: Seed | None = None,
    *,
    start: AnyStart | None = None,
) -> xr.Dataset:
    """Follow one copy of a chain, with velocity Verlet in double precision.

    Args:
        chain: What to follow, in one dimension. `bath_gamma=0` isolates it, and it then needs no stationary state.
        times: When to look. They increase, and the motion starts at 0.
        q: The starting positions. By default the chain is at rest.
        p: The starting momenta, 0 by default. With neither `q` nor `p`, the start is thermal: local equilibrium,
            at temperatures that go linearly from `T_left` to `T_right`.
        dt: The longest step. Each interval between two times is cut into equal steps.
        seed: The same seed and times give the same noise. By default it is 0, but with both `q` and `p` it follows
            from them, so that a run which is continued piece by piece gets fresh noise.
        start: One of the starts of `evolve`, in place of `q` and `p`, such as `{"modes": 1, "energy": 1}`.

    Returns:
        A dataset with `q` and `p` by `t` and `site`, the `energy` H, the `heat` that baths have added, and, for up to
        8,192 sites, `mode_energy` by `t` and `mode`. `energy_error` is the largest change of H less the heat, as a
        share of the energy of the motion. Above 1 % it gives a warning.

    Example:
        >>> import numpy as np
        >>> chain = Chain(N=31, gamma=0, bath_gamma=0, bond="fput", alpha=0.25)
        >>> motion = trajectory(chain, [0, 5000, 9400], q=np.sin(np.pi * np.arange(1, 32) / 32))
        >>> (motion.mode_energy.sel(mode=1) / motion.energy).values.round(1)
        array([1. , 0.1, 1. ])
    """
    chain = Chain.model_validate(chain)
    with plain_errors(["dt", "seed", "start"]):
        dt, seed, start = _ARGUMENTS.validate_python((AUTO if dt is None else dt, seed, start))
    if chain.dim > 1:
        raise ValueError("trajectory follows one-dimensional chains only")
    if chain.is_lattice:
        raise ValueError(f"trajectory follows plain chains only, and not one with {', '.join(chain.lattice_words)}")
    if chain.is_ring:
        raise ValueError("trajectory follows chains with two ends, and not a ring with ends periodic")
    check_parameter_names(chain)
    if misreading := chain.likely_misreading:
        warnings.warn(misreading, stacklevel=2)
    at = _checked_times(chain, times)
    if start is not None:
        if q is not None or p is not None:
            raise ValueError("give either start, or q and p")
        seed = seed or 0
        q, p = _drawn_start(chain, start, seed)
    is_thermal = q is None and p is None
    state = _by_site("q", q, chain.potentials.rest), _by_site("p", p, np.zeros(chain.N))
    seed = _chosen_seed(chain, seed, *state, is_whole_state=q is not None and p is not None)
    motion = Motion(chain, *state, np.random.default_rng(seed))
    frequency = _frequency(chain, motion.q, motion.p, is_thermal=is_thermal)
    fastest_rate = max(frequency, chain.gamma, chain.bath_gamma / float(chain.site_masses.min()))
    step = 2.0 ** math.floor(math.log2(_PHASE_PER_STEP / fastest_rate)) if dt == AUTO else dt
    lattice.check_time_step(chain, step)
    longest = max(min(crossing_time(chain), 3000 / frequency), 6 / frequency) if is_thermal else 0
    warm_up = np.geomspace(3 / frequency, longest, _REDRAWS)[::-1] if is_thermal else np.zeros(0)
    warm_up_step = 4 * step if dt == AUTO else step
    if (at[-1] / step + warm_up.sum() / warm_up_step) * chain.N > _MOST_SITE_STEPS:
        raise ValueError(
            f"reaching t = {at[-1]:g} at dt = {step:g}{', after a thermal start,' * is_thermal} would pass the limit "
            f"of {_MOST_SITE_STEPS:.0e} site-steps"
        )

    positions, momenta = np.empty((2, chain.N, len(at) + 1))
    heat = np.empty(len(at) + 1)
    now = 0.0
    with ticker(lambda: f"trajectory: at t = {now:g} of {at[-1]:g}"):
        if is_thermal:
            motion.warm_up(warm_up, warm_up_step)
        for index, time in enumerate([0, *at]):
            motion.advance(time - now, step)
            now = time
            if not np.abs([motion.q, motion.p]).max() < 1e50:
                raise BlowUpError(
                    f"the trajectory blew up by t = {time:g}: dt = {number_text(step)} is too large, or the chain "
                    "has gone over a barrier of an unbounded potential"
                )
            positions[:, index], momenta[:, index], heat[index] = motion.q, motion.p, motion.heat
    _last_ends.append((seed, _state_code(motion.q, motion.p)))
    result = _dataset(chain, step, at, positions, momenta, heat)
    if not (error := result["energy_error"].item()) <= _POOR_CONSERVATION:
        warnings.warn(f"energy was conserved only to {error:.1%}; set a smaller dt", stacklevel=2)
    return result.assign_attrs(seed=seed)
