"""One simulation in the calling process, with no cluster and no files."""

import warnings
from functools import lru_cache

import xarray as xr
from pydantic import validate_call

from noisychain import __version__, schedule
from noisychain.chain import Chain
from noisychain.exact.groundwork import groundwork
from noisychain.fields import Positive, Seed
from noisychain.layout import FORMAT_VERSION
from noisychain.point import DEFAULT_DT, EstimatorChoice, Point
from noisychain.runs.stationary import StationaryRun
from noisychain.stats.observables import RowsInMemory, per_replica
from noisychain.stats.summary import ENERGY_BINS, summarise
from noisychain.variables import single_dataset

_LONG_BURN_IN = 5e11  # Site-steps: about a minute.
_groundwork = lru_cache(maxsize=4)(groundwork)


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
    """Sample the stationary state of `chain`, exactly as the job with this seed does in a sweep.

    Give either `time`, the measured time summed over the job's 16 replicas, or `target_error` on s_N.
    The time is rounded up to whole blocks, and a burn-in comes before it.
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
    record = summarise(point, blocks, [per_replica(point, RowsInMemory(rows), blocks)], solved, target_error)
    dataset = single_dataset(record | {"energy": rows["energy"]}, energy_bin=ENERGY_BINS).copy(deep=True)
    return dataset.assign_attrs(
        site_steps=run.site_steps,
        seed=seed,
        sample_interval=schedule.schedule(point).entry * dt,
        noisychain_version=__version__,
        format_version=FORMAT_VERSION,
    )
