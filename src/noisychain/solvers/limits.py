"""The sizes that the exact solver reaches, on which a point's estimator depends, and the least current it resolves."""

from functools import lru_cache

from noisychain.model import lattice
from noisychain.model.chain import Chain

MAX_N = 4000
MAX_N_WITH_END_FRICTION = 1600
MAX_N_NOISELESS = 600
MAX_N_BEYOND_PAPER = 1000
MAX_LATTICE_SITES = 1024
MAX_LATTICE_SITES_WITH_PAIRS = 512
MAX_FOURTH_MOMENT_SITES = 12
_SMALLEST_CONDUCTANCE = 1e-8  # Rounding adds up to about 1e-14, so this leaves six digits.
UNRESOLVED_CURRENT = "the current is too small for the solver, so rounding may spoil it and the conductivity"


class OutOfReachError(ValueError):
    """The exact solver cannot do this chain."""


def _size_limit(chain: Chain) -> int:
    if not chain.in_paper:
        return MAX_N_BEYOND_PAPER
    if chain.gamma == 0:
        return MAX_N_NOISELESS
    return MAX_N if chain.bath_gamma == chain.gamma else MAX_N_WITH_END_FRICTION


def _obstacle(chain: Chain) -> str | None:
    """Why a harmonic lattice cannot be solved."""
    most = MAX_LATTICE_SITES_WITH_PAIRS if chain.gamma and chain.noise.on_pairs else MAX_LATTICE_SITES
    if not chain.end_bath.is_linear:
        return f"no exact value applies to bath {chain.bath}"
    if chain.sites > most:
        return f"{chain.sites:,} sites are above the exact solver's limit of {most:,} with {chain.departures}"
    if chain.lattice.drive and not chain.lattice.drive.harmonics():
        return f"the exact solver needs a force that is smooth in time, and {chain.force} has too many harmonics"
    return None


@lru_cache(maxsize=4096)
def within_reach(chain: Chain) -> bool:
    """Memory goes as N² for each plane wave across."""
    if chain.is_lattice:
        return chain.is_harmonic and not _obstacle(chain)
    return chain.is_harmonic and chain.N**2 * chain.cross_section <= _size_limit(chain) ** 2


def check_reach(chain: Chain) -> None:
    chain.check_baths()
    if not chain.is_harmonic:
        raise OutOfReachError(f"the exact solver needs a harmonic chain, and this one has {chain.departures}")
    if not within_reach(chain) and chain.is_lattice:
        raise OutOfReachError(_obstacle(chain))
    if not within_reach(chain) and not chain.in_paper:
        raise OutOfReachError(f"N is above the exact solver's limit of {MAX_N_BEYOND_PAPER} with {chain.departures}")
    if not within_reach(chain):
        raise OutOfReachError(
            f"N·√(width^(dim−1)) is above the exact solver's limit of {_size_limit(chain)} "
            f"({MAX_N} if bath_gamma equals gamma, {MAX_N_WITH_END_FRICTION} if not, {MAX_N_NOISELESS} if gamma is 0)"
        )


def check_solvable(chain: Chain, dt: float) -> None:
    """A `dt` of 0 is continuous time."""
    check_reach(chain)
    if dt:
        lattice.check_time_step(chain, dt)


def resolves_current(chain: Chain, conductivity: float) -> bool:
    """A pinned, disordered chain without noise soon fails this: its current falls exponentially with N."""
    if not chain.has_one_current:
        return True
    # Beyond the paper's chains, the current is what is left of a bath's gain and loss, which grow with its friction.
    friction = 1 if chain.in_paper else max(1, chain.bath_gamma / float(chain.site_masses[[0, -1]].min()))
    return bool(conductivity / chain.N > _SMALLEST_CONDUCTANCE * friction)


def needs_exact_solution(chain: Chain) -> bool:
    """Whether the chain cannot even be simulated without one: its bulk baths take their temperatures from it."""
    return chain.noise.is_gaussian and chain.gamma > 0
