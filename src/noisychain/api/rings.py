"""Rings in equilibrium, in the calling process."""

from typing import Annotated, Any

import xarray as xr
from pydantic import BeforeValidator

from noisychain.basics.explanations import checked_call
from noisychain.basics.validation import Positive, Seed, Seeds
from noisychain.datasets.in_process import chosen_seeds, sampled
from noisychain.experiments.jobs import new_row
from noisychain.experiments.targets import Target, TargetError
from noisychain.experiments.time_step import AUTO, TimeStep
from noisychain.experiments.times import Times
from noisychain.model.chain import Chain


def _on_conductivity(given: Any) -> Any:
    if isinstance(given, dict | Target):
        return given
    return None if given is None else {"conductivity": given}


def _check_ring(chain: Chain) -> None:
    if not chain.is_ring:
        raise ValueError(f"this needs a ring, with ends periodic and one T, and the chain has ends {chain.ends}")


@checked_call
def green_kubo(
    chain: Chain,
    max_lag: Positive | None = None,
    time: Positive | None = None,
    target_error: Annotated[TargetError | None, BeforeValidator(_on_conductivity)] = None,
    seed: Seed = 0,
    *,
    dt: TimeStep = AUTO,
    seeds: Seeds | None = None,
) -> xr.Dataset:
    """Find the heat conductivity from the fluctuations of a ring's energy current, as a sweep's jobs do.

        J = −Σ (V′(r_k) + pressure)·(u_k + u_(k+1))/2,    C(t) = ⟨J(t)·J(0)⟩/N,    κ(t) = ∫₀ᵗ C/T².

    u is the velocity, less that of the centre of mass if momentum is conserved. Give either `time` or `target_error`.

    Args:
        chain: A ring, with `ends="periodic"`, `T` and any `pressure`.
        max_lag: The longest lag. By default, a pilot finds where κ(t) levels off, and goes well beyond that.
        time: The measured time per seed, summed over its 16 replicas and rounded up to whole blocks.
        target_error: The error on κ to plan the time for: "2%", an absolute number, or `{"conductivity": "2%"}`.
        seed: The same seed gives the same numbers.
        dt: The larger of the two time steps, whose results are extrapolated to 0.
        seeds: A number of seeds or a list of them, in place of `seed`. Their results are pooled.

    Returns:
        A dataset with `current_correlation` and `conductivity_running` by `lag`, and `conductivity`. The last two
        include the energy that collisions carry. All are for continuous time, and each `*_err` is a standard error
        with allowances for the step and the cut-off. Unless κ(t) levels off, `has_plateau` is False, `conductivity`
        is NaN, and `local_exponent` says how it grows. A harmonic ring has its exact values as `*_continuous`.
        An uneven ring's κ comes from `conductivity_running_weighted`, which levels off far sooner.

    Example:
        >>> result = green_kubo(Chain(N=64, gamma=1, ends="periodic", T=1), target_error="2%")
        >>> bool(result.has_plateau), bool(abs(result.conductivity - 0.5) < 4 * result.conductivity_err)
        (True, True)
    """
    if (time is None) == (target_error is None):
        raise ValueError("give either time or target_error")
    _check_ring(chain)
    chosen = chosen_seeds(seed, seeds)
    keys = {"max_lag": max_lag, "time": time, "target_error": target_error, "dt": dt}
    return sampled(new_row(chain, chosen, keys), chosen, "green_kubo")


@checked_call
def space_time_correlations(
    chain: Chain,
    times: Times,
    time: Positive,
    seed: Seed = 0,
    *,
    dt: TimeStep = AUTO,
    seeds: Seeds | None = None,
) -> xr.Dataset:
    """Measure S(x, t) = ⟨a_x(t)·a_0(0)⟩ − ⟨a_x⟩⟨a_0⟩ on a ring in equilibrium, as a sweep's jobs do.

    a is the stretch on a site's right, its momentum, or its energy p²/2m + V(r) + any on-site energy.

    Args:
        chain: A ring, with `ends="periodic"`, `T` and any `pressure`.
        times: The values of t. They must be whole multiples of one step.
        time: The measured time per seed, summed over its 16 replicas and rounded up to whole blocks.
        seed: The same seed gives the same numbers.
        dt: The larger of the two time steps, whose results are extrapolated to 0.
        seeds: A number of seeds or a list of them, in place of `seed`. Their results are pooled.

    Returns:
        A dataset with `stretch_correlation`, `momentum_correlation` and `energy_correlation` by `t` and `offset`,
        which runs from −N/2. Where `theory.fluctuating_hydrodynamics` covers the ring, `sound_correlation` is that of
        the right-moving mode and `heat_correlation` that of the heat mode, with the peaks' widths; elsewhere they are
        NaN. All are for continuous time, and each `*_err` is a standard error with an allowance for the step.

    Example:
        >>> ring = Chain(N=128, gamma=0, ends="periodic", T=0.5, pressure=1, bond="fput", alpha=2, beta=1)
        >>> result = space_time_correlations(ring, times=[0, 20], time=1e5)
        >>> bool(abs(result.sound_correlation.sel(t=20).idxmax() - 20 * result.sound_speed) < 3)
        True
    """
    if not times:
        raise ValueError("times is empty")
    _check_ring(chain)
    chosen = chosen_seeds(seed, seeds)
    return sampled(new_row(chain, chosen, {"times": times, "time": time, "dt": dt}), chosen, "space_time")
