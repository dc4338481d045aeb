"""The trial that finds the largest safe step for the corrected force.

The scheme blows up where a rare collision is too stiff for it, at a rate that goes as e^(−E/T). A long run meets such
collisions, and a short one does not. So the trial is hotter than the run: n site-steps at 1.5·T are worth n^1.5 at T.
"""

import math

import numpy as np

from noisychain.basics.array_types import REPLICAS, Array, Arrays
from noisychain.basics.errors import BlowUpError
from noisychain.experiments.conduction import fitted, rough
from noisychain.experiments.conduction.findings import Findings
from noisychain.experiments.conduction.planning import batch_method
from noisychain.experiments.conduction.point import ConductionPoint
from noisychain.experiments.conduction.stepping import corrected_steps, trial_site_steps
from noisychain.experiments.runs import SLICE, random_stream
from noisychain.kernels.corrected.trajectory import CorrectedTrajectory
from noisychain.kernels.verlet import Method
from noisychain.kernels.verlet.trajectory import Start
from noisychain.stats.replicas import mean

_STREAM = -3  # Neither a job nor a pilot has this seed.
_STRIDE = 32
_REDRAWS = 8  # That bring the potential energy to within 1 % of its share.
_LEGS = 16  # Each starts with new velocities, so that a short chain's energy varies as a canonical one does.


def _heating(point: ConductionPoint, dt: float, prepared: Arrays) -> Array:
    """The energy that the hot chain gains in unit time without its baths, by leg and copy. Raises BlowUpError."""
    chain = point.chain
    segments = batch_method(point, starts_stationary=False)[0].segments
    copies = REPLICAS // segments
    leg = 1 + math.ceil(trial_site_steps(chain, dt) / (_LEGS * _STRIDE * chain.N * copies))
    redraws = (*range(1, _REDRAWS), *range(_REDRAWS, _REDRAWS + _LEGS * leg, leg))
    start = Start.of(prepared)
    hot = np.full(chain.N, fitted.TRIAL_TEMPERATURE * chain.highest_temperature)
    trajectory = CorrectedTrajectory(
        chain, dt, _STRIDE, start, random_stream(point, _STREAM), Method(segments, True, redraws)
    )
    trajectory.isolate(hot)
    trajectory.run(_REDRAWS)
    most, gains = max(1, SLICE // (trajectory.step_cost * _STRIDE)), []
    for _ in range(_LEGS):
        trajectory.run(1)
        before = trajectory.energy
        for done in range(1, leg, most):
            trajectory.run(min(most, leg - done))
        gains.append(trajectory.energy - before)
    return np.array(gains) / ((leg - 1) * _STRIDE * dt)


def _is_safe(point: ConductionPoint, dt: float, prepared: Arrays) -> bool:
    """Whether the trial neither blows up, nor gains more than a share of the heat that the chain can carry off."""
    try:
        gain, error = mean(_heating(point, dt, prepared).ravel())
    except BlowUpError:
        return False
    chain = point.chain
    return bool(abs(gain) - 3 * error < fitted.TRIAL_HEATING * rough.conductance(chain) * chain.highest_temperature)


def safe_step(point: ConductionPoint, prepared: Arrays) -> Findings:
    """The largest of the `corrected_steps` that passes its trial, if any does."""
    work = 0.0
    for dt in corrected_steps(point):
        work += trial_site_steps(point.chain, dt)
        if _is_safe(point, dt, prepared):
            return Findings(corrected_step=dt, trial_site_steps=work)
    return Findings(trial_site_steps=work)
