"""Simulations in the calling process, with no cluster and no files."""

from collections.abc import Sequence
from typing import Annotated, Any

import xarray as xr
from numpy.typing import ArrayLike
from pydantic import BeforeValidator

from noisychain.basics.explanations import checked_call, with_plain_signature
from noisychain.basics.validation import Count, Positive, Seed, Seeds, as_plain_list
from noisychain.datasets.in_process import chosen_seeds, sampled
from noisychain.experiments.estimators import EXACT, EstimatorChoice
from noisychain.experiments.jobs import new_row
from noisychain.experiments.paper.point import LinearFunction
from noisychain.experiments.targets import TargetError
from noisychain.experiments.time_step import AUTO, TimeStep
from noisychain.model.chain import Chain
from noisychain.theory.generating import check_field
from noisychain.theory.profiles import TiltField


@checked_call
def simulate(
    chain: Chain,
    time: Positive | None = None,
    dt: TimeStep = AUTO,
    seed: Seed = 0,
    *,
    target_error: TargetError | None = None,
    estimator: EstimatorChoice = "auto",
    seeds: Seeds | None = None,
    cells: Count = 1,
    functions: Annotated[Sequence[LinearFunction], BeforeValidator(as_plain_list)] = (),
    fields: Annotated[Sequence[TiltField], BeforeValidator(as_plain_list)] = (),
) -> xr.Dataset:
    """Sample the stationary state of a chain, exactly as the jobs with these seeds do in a sweep.

    `summary(result)` gives the main results: the current, the conductivity, s_N = sites·Var(H)/⟨H⟩² and the
    temperatures. Give either `time` or `target_error`. A call that takes more than ten seconds shows its progress.

    Args:
        chain: What to simulate.
        time: The measured time per seed, summed over its 16 replicas and rounded up to whole blocks.
        dt: The time step. "auto" is 0.25, or less for a stiff chain, strong noise or strong baths.
        seed: The same seed gives the same numbers.
        target_error: The error bars to plan the time for, as in `{"current": "1%"}` or
            `{"s_N": 0.01, "conductivity": "2%"}`. Text that ends in % is relative, and a bare number is for s_N.
        estimator: How s_N is estimated: "closure", "martingale", "direct", "mixture" or "auto". "exact" solves a
            harmonic chain instead, and needs neither `time` nor `target_error`. What is not exact is then NaN.
        seeds: A number of seeds or a list of them, in place of `seed`. Their results are pooled.
        cells: Equal stretches of the chain between which the energy covariance is measured.
        functions: Linear functions whose kurtosis is measured, such as `{"q": {6: -1, 7: 1}, "p": {7: 1}}`.
        fields: Fields h(x) whose `generating_function` is measured. `target_error` then refers to that.

    Returns:
        The full dataset. Its `s_N_corrected`, `current_corrected` and `conductivity_corrected` are for continuous
        time, and their `*_err` is a standard error with an allowance for the bias left. The plain `s_N`, `current`
        and `temperature` are at this step, with a standard error as `*_err` and any exact value as `*_exact`.
        `energy` is H at each `sample_time`, with the replicas of all seeds side by side. A flagged run warns.

        A chain that is not the paper's takes none of `cells`, `functions` and `fields`, and gives no `energy`.
        If its trajectory blows up, a ValueError names `dt`.

    Example:
        >>> result = simulate(Chain(N=6, nu2=0.25, gamma=1), target_error=0.001)
        >>> main = summary(result)
        >>> bool(abs(main.s_N - result.s_N_continuous) < 4 * main.s_N_err)
        True
    """
    if chain.is_ring:
        chain.check_baths()
    chosen = chosen_seeds(seed, seeds)
    if estimator != EXACT and (time is None) == (target_error is None):
        raise ValueError("give either time or target_error")
    keys = {"dt": dt, "estimator": estimator, "cells": cells, "functions": functions, "fields": fields}
    return sampled(new_row(chain, chosen, keys | {"time": time, "target_error": target_error}), chosen)


@with_plain_signature
def generating_function(
    chain: Chain, h: ArrayLike, target_error: float = 0.001, seed: int = 0, *, dt: TimeStep = AUTO
) -> xr.Dataset:
    """Measure log⟨exp Σ h(x)·E_x⟩ / sites in the stationary state, far into the tails.

    Given its history of flips, the chain is Gaussian with some covariance C. With Σ h·E = xᵀBx/2,

        ⟨exp Σ h·E⟩ = the mean over histories of det(1 − CB)^(−1/2).

    Args:
        chain: Up to 512 sites. A chain with no flips is one Gaussian, and gets its exact value.
        h: A number, or values on equal cells of [0, 1]. It must stay below 1/max(T_left, T_right).
        target_error: The error bar on `log_mgf` to plan the run for.
        seed: The same seed gives the same numbers.
        dt: The time step.

    Returns:
        A dataset with `log_mgf` and `log_mgf_err`, the paper's limit `log_mgf_limit`, and local equilibrium's
        `log_mgf_local_eq`. `log_mgf_curve` holds the same for fractions of h. The rest is as from `simulate`.

    Example:
        >>> result = generating_function(Chain(N=16, nu2=0.25, gamma=1), h=-1)
        >>> round(result.log_mgf.item(), 2), round(result.log_mgf_local_eq.item(), 2)
        (-1.53, -1.63)
    """
    chain = Chain.model_validate(chain)
    field: Any = check_field(h, chain.T_left, chain.T_right)
    if len(field) == 1:
        field = field.item()
    return simulate(chain, dt=dt, seed=seed, target_error=target_error, fields=[field]).isel(field=0, drop=True)
