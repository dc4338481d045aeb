"""One simulation in the calling process, with no cluster and no files."""

import warnings
from functools import lru_cache

import xarray as xr
from pydantic import validate_call

from noisychain import __version__
from noisychain.basics.validation import Positive, Seed
from noisychain.basics.versions import FORMAT_VERSION
from noisychain.chain import Chain
from noisychain.exact.groundwork import groundwork
from noisychain.exact.references import references
from noisychain.formats.variables import single_dataset
from noisychain.runs.stationary import StationaryRun
from noisychain.stats.observables import ENERGY_BINS, RowsInMemory, per_replica
from noisychain.stats.summary import summarise
from noisychain.subjects import schedule
from noisychain.subjects.point import DEFAULT_DT, EstimatorChoice, Point

_LONG_BURN_IN = 5e11  # Site-steps: about a minute.
_groundwork = lru_cache(maxsize=4)(groundwork)
_references = lru_cache(maxsize=4)(references)


@validate_call
def simulate(
    chain: Chain,
    time: Positive | None = None,
    dt: Positive = DEFAULT_DT,
    seed: Seed = 0,
    *,
    target_error: Positive | None = None,
    estimator: EstimatorChoice = "auto",
) -> xr.Dataset:
    """Sample the stationary state of a chain, exactly as the job with this seed does in a sweep.

    The main result is s_N = sites·Var(H)/⟨H⟩². Give either `time` or `target_error`.

    Args:
        chain: What to simulate.
        time: The measured time, summed over the job's 16 replicas and rounded up to whole blocks, after a burn-in.
        dt: The time step.
        seed: The same seed gives the same numbers.
        target_error: The error bar on s_N to plan the time for.
        estimator: How s_N is estimated.

    Returns:
        A dataset with `s_N`, `current`, `temperature` and more. Each has its standard error as `*_err` and, where
        it is known, its exact value as `*_exact`.

    Example:
        >>> result = simulate(Chain(N=6, nu2=0.25, gamma=1), target_error=0.01)
        >>> bool(abs(result.s_N - result.s_N_exact) < 4 * result.s_N_err)
        True
    """
    point = Point(chain=chain, dt=dt, estimator=estimator)
    if time is None and target_error is not None:
        time = schedule.time_for_error(point, target_error, seeds=1)
    elif time is None or target_error is not None:
        raise ValueError("give either time or target_error")
    blocks = schedule.blocks_for_time(point, time)
    if (burn_in := schedule.site_steps(point, 0)) > max(_LONG_BURN_IN, schedule.site_steps(point, blocks) / 2):
        warnings.warn(f"this chain relaxes slowly: its burn-in alone takes {burn_in:.0e} site-steps", stacklevel=4)

    solved = _groundwork(point)
    run = StationaryRun(point, seed, solved)
    while run.blocks < blocks:
        run.advance()
    rows = run.drain()
    solved = solved | _references(point)
    record = summarise(point, blocks, [per_replica(point, RowsInMemory(rows), blocks)], solved, target_error)
    dataset = single_dataset(record | {"energy": rows["energy"]}, energy_bin=ENERGY_BINS).copy(deep=True)
    return dataset.assign_attrs(
        site_steps=run.site_steps,
        seed=seed,
        sample_interval=schedule.schedule(point).entry * dt,
        noisychain_version=__version__,
        format_version=FORMAT_VERSION,
    )
