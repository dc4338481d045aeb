"""Ensembles of isolated chains, in the calling process."""

import xarray as xr

from noisychain.basics.explanations import checked_call, plain_errors
from noisychain.basics.validation import Count, Positive, Seed
from noisychain.datasets.in_process import sampled
from noisychain.experiments.evolution.point import USUAL_ENERGY_ERROR, EvolutionKeys
from noisychain.experiments.evolution.starts import AnyStart
from noisychain.experiments.jobs import new_row
from noisychain.experiments.time_step import AUTO, TimeStep
from noisychain.experiments.times import Times
from noisychain.model.chain import Chain


@checked_call
def evolve(
    chain: Chain,
    times: Times,
    start: AnyStart,
    samples: Count | None = None,
    seed: Seed = 0,
    energy_error: Positive = USUAL_ENERGY_ERROR,
    dt: TimeStep | None = AUTO,
    lyapunov: bool = False,
) -> xr.Dataset:
    """Follow an ensemble of isolated chains or rings from a start, as a sweep's jobs do.

    Args:
        chain: A chain with `gamma=0` and `bath_gamma=0`, or a ring with `gamma=0`.
        times: When to measure: a list, or a range such as `{"logspace": [1, 1e4, 41]}`. The motion starts at 0.
        start: `{"modes": [1, 3], "energy": 1}` with random phases, `{"sites": [4, 6], "energy": 1}` with random
            signs, `{"q": "sin(pi*x)", "p": 0}` with formulas or arrays, or `"thermal"`. `energy_density` may stand
            for `energy`, and arrays may have a row for each sample.
        samples: The size of the ensemble. By default it is 16, or as many as `q` and `p` give.
        seed: The same seed gives the same samples, whatever the times, the step and the number of samples.
        energy_error: The bound on the relative error of each sample's energy. It chooses the step.
        dt: A step of your own. `energy_error` then only sets the flag.
        lyapunov: Whether to follow a tangent vector too.

    Returns:
        A dataset with `mode_energy`, `site_energy`, `spectral_entropy`, `second_moment`, `participation` and any
        `lyapunov` by `t`. Each is a mean over the samples, with its standard error as `*_err`. `energy_error` is the
        largest of any sample. `equipartition_time` is NaN if it is not reached, and `lyapunov_exponent` unless
        `lyapunov` has levelled off. A flag, such as for a packet that has reached an end, also gives a warning.

    Example:
        >>> chain = Chain(N=32, gamma=0, bath_gamma=0, bond="fput", beta=1)
        >>> result = evolve(chain, [2000], start={"sites": [1, 32], "energy_density": 1}, lyapunov=True)
        >>> round(result.lyapunov_exponent.item(), 2), bool(result.energy_error.max() < 1e-5)
        (0.1, True)
    """
    with plain_errors():
        keys = EvolutionKeys(start=start, times=times, samples=samples, energy_error=energy_error, lyapunov=lyapunov)
        row = new_row(chain, (seed,), dict(keys) | {"dt": dt or AUTO})
    return sampled(row, [seed], "evolve")
