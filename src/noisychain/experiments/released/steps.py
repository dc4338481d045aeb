"""What `dt: auto` means. It depends on the chain alone, and is part of a store's name."""

import math
from copy import copy
from decimal import ROUND_DOWN, Context
from functools import lru_cache

import numpy as np

from noisychain.model.chain import Chain
from noisychain.model.formulas.parameters import RandomValues, ValuePattern
from noisychain.model.masses.sources import MASS_RANGE, RandomMasses
from noisychain.solvers.limits import within_reach

USUAL_STEP = 0.25
USUAL_ENSEMBLE_STEP = 0.0625
_LARGEST_PHASE = 0.625  # Per step: ω·dt, in radians.
_LARGEST_DAMPING = 0.32  # friction·dt.
_PHASE_FOR_CURRENT = 0.31
_PHASE_ON_RINGS = 0.45
COARSEST_PHASE_ON_RINGS = 0.8
_HEATING = 2e-5  # Measured on chains of 16 and 64 sites, where it holds to a factor of a few.
_MOST_HEATING = 0.004  # Of the temperature.
_HOT = 2  # The energy of a hot bond or site, in units of the hotter bath's temperature.
_RARE = 25  # One so hot comes up in a long run, and a typed potential may be far stiffer there.
_RARE_PHASE = 2  # Its phase per step may be so many times that of a hot one, without blowing up.


def _at_extremes(chain: Chain) -> Chain:
    """The chain with the ends of each random parameter's range, so that all its samples get the same step."""
    random = [(name, value) for name, value in chain.constants if isinstance(value, RandomValues)]
    if not random:
        return chain
    extremes = {
        name: ValuePattern(values=np.repeat(each.uniform, 2**k).tolist()) for k, (name, each) in enumerate(random)
    }
    twin = copy(chain)  # Without the checks, which only the samples themselves must pass.
    vars(twin)["constants"] = tuple((dict(chain.constants) | extremes).items())
    return twin


def _lightest_mass(chain: Chain) -> float:
    """The smallest mass that any sample of the chain's disorder could have."""
    if isinstance(chain.masses, RandomMasses):
        return chain.masses.uniform[0]
    return float(np.nanmax([MASS_RANGE[0], _at_extremes(chain).site_masses.min()]))


def _built_in_stiffnesses(chain: Chain, energy: float) -> tuple[float, float]:
    stiffness = 1.0
    if not chain.potential.is_linear(chain.alpha, chain.beta):
        stretches = chain.potential.stretches_up_to(energy, chain.alpha, chain.beta, 201)
        tensions = chain.potential.tension(stretches, chain.alpha, chain.beta)
        stiffness = float(np.abs(np.gradient(tensions, stretches)).max())
    return stiffness, chain.nu2 + 6 * math.sqrt(chain.phi4 * energy)


def _slipping_frequency(chain: Chain) -> float:
    """How fast a periodic potential goes by, if a force tears its sites loose and only friction holds them back."""
    lattice = _at_extremes(chain).lattice
    is_confined = lattice.is_pinned and not lattice.pinning.period
    if not (lattice.drive and lattice.springs[0].term.period) or is_confined:  # Any other bond ties it to its wall.
        return 0
    lightest = _lightest_mass(chain)
    mass = lightest * len(lattice.drive.sites)
    friction = chain.bath_gamma * chain.cross_section * (lightest if chain.bath == "andersen" else 1)
    friction += 0 if chain.noise.on_pairs else chain.gamma * mass
    friction += float(lattice.side_baths.frictions[np.isin(lattice.side_baths.sites, lattice.drive.sites)].sum())
    period = min(term.period for term in lattice.terms if term.period)
    return 2 * math.pi / period * lattice.drive.terminal_speed(friction, mass)


def _hot_lattice_frequency(chain: Chain) -> float:
    """With all of a site's bonds, the hottest bath, the F²/2 of a force or a pressure, and a force's frequencies."""
    lattice = _at_extremes(chain).lattice
    temperature = _at_extremes(chain).highest_temperature
    temperature += lattice.drive.largest**2 / 2 if lattice.drive else chain.pressure**2 / 2
    stiffness = lattice.hot_stiffness(_HOT * temperature)
    if chain.has_formula or "bond_across" in chain.formulas:
        stiffness = max(stiffness, lattice.hot_stiffness(_RARE * temperature) / _RARE_PHASE**2)
    of_force = lattice.drive.highest_frequency if lattice.drive else 0
    return max(math.sqrt(stiffness / _lightest_mass(chain)), of_force, _slipping_frequency(chain), 1e-9)


def _lattice_damping(chain: Chain) -> float:
    """The fastest rate of a site's baths, or of its collisions in all directions."""
    lightest = _lightest_mass(chain)
    of_ends = chain.bath_gamma / (lightest if chain.end_bath.is_gaussian else 1)
    of_noise = chain.noise.damping * chain.gamma * (chain.dim if chain.noise.on_pairs else 1)
    of_side = float(_at_extremes(chain).lattice.side_baths.frictions.max(initial=0)) / lightest
    return max(of_ends, of_noise, of_side)


@lru_cache(maxsize=4096)
def hot_frequency(chain: Chain, temperature: float | None = None) -> float:
    """ω = √((4·V″ + U″)/m): the highest frequency of a chain whose springs are all as stiff as a hot one."""
    if chain.is_lattice:
        return _hot_lattice_frequency(chain)
    temperature = temperature or chain.highest_temperature
    energy = _HOT * temperature
    if chain.is_isolated:  # Its potential may be unbounded, and a rare hot spring then has no meaning.
        bond, on_site = chain.potentials.stiffnesses(energy)
    elif not (chain.has_formula or chain.pressure):
        bond, on_site = _built_in_stiffnesses(chain, energy)
    else:
        potentials = _at_extremes(chain).potentials
        bond, on_site = potentials.stiffnesses(energy)
        rare_bond, rare_on_site = potentials.stiffnesses(_RARE * temperature)
        bond = max(bond, (bond + rare_bond) / 2 / _RARE_PHASE**2)
        on_site = max(on_site, rare_on_site / _RARE_PHASE**2)
        if potentials.onsite and potentials.onsite.period:
            on_site += energy * (2 * math.pi / potentials.onsite.period) ** 2
    if chain.period:
        bond += energy * (2 * math.pi / chain.period) ** 2  # A fast rotor's torque changes as fast as it turns.
    return math.sqrt((4 * bond + on_site) / _lightest_mass(chain)) or 1e-9


def _halved_until(step: float, limit: float) -> float:
    """The step, halved until it is within the limit. That keeps it exact in binary, and alike for similar chains."""
    while step > limit:
        step /= 2
    return step


def coarsest_paper_step(chain: Chain) -> float:
    """The step up to which the biases that no exact value removes are small, and go as dt²."""
    return min(_LARGEST_PHASE / math.sqrt(chain.nu2 + 4), _LARGEST_DAMPING / max(chain.gamma, chain.bath_gamma))


def paper_step(chain: Chain) -> float:
    return _halved_until(USUAL_STEP, coarsest_paper_step(chain))


def coarsest_ensemble_step(chain: Chain) -> float:
    """The step that keeps the bias of the diffusion constants under 1 %. Nothing corrects an ensemble."""
    return min(_LARGEST_PHASE / 4 / math.sqrt(chain.nu2 + 4), _LARGEST_DAMPING / 2 / max(chain.gamma, chain.bath_gamma))


def ensemble_step(chain: Chain) -> float:
    return _halved_until(USUAL_ENSEMBLE_STEP, coarsest_ensemble_step(chain))


def heating(chain: Chain, phase_per_step: float) -> float:
    """Roughly the share by which the step makes a chain too hot.

    Each event of the noise heats the chain in proportion to (ω·dt)⁴, and that heat stays for about γN² events.
    """
    if chain.is_harmonic:
        return 0
    return _HEATING * (chain.gamma * chain.N * (chain.gamma * chain.N + 50)) * phase_per_step**4


@lru_cache(maxsize=4096)
def coarsest_conduction_step(chain: Chain) -> float:
    """The step up to which the biases are small, and go as dt² or faster."""
    phase_per_step = _LARGEST_PHASE
    if heating(chain, phase_per_step) > _MOST_HEATING:
        phase_per_step = (_MOST_HEATING / heating(chain, 1)) ** (1 / 4)
    damping = max(chain.noise.damping * chain.gamma, chain.bath_gamma / _lightest_mass(chain))
    if chain.is_lattice:
        damping = _lattice_damping(chain)
    return min(phase_per_step / hot_frequency(chain), _LARGEST_DAMPING / damping)


def conduction_step(chain: Chain) -> float:
    return _halved_until(USUAL_STEP, coarsest_conduction_step(chain))


def step_for_current(chain: Chain) -> float:
    """The largest step that needs no second one for an error of 1 % in the current, to two digits."""
    if within_reach(chain):
        return conduction_step(chain)
    step = min(USUAL_STEP, coarsest_conduction_step(chain), _PHASE_FOR_CURRENT / hot_frequency(chain))
    return float(Context(2, ROUND_DOWN).create_decimal(str(step)))


def fastest_rate(chain: Chain) -> float:
    """The rate of a ring's fastest motion. The currents that noise damps decay twice as fast as the velocities."""
    return max(hot_frequency(chain), 2 * chain.noise.damping * chain.gamma)


def ring_step(chain: Chain) -> float:
    return _halved_until(USUAL_STEP, _PHASE_ON_RINGS / fastest_rate(chain))
