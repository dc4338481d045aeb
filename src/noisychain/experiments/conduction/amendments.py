"""What a run to a target on the current does after a blow-up, or after a first part that missed the target."""

from collections.abc import Sequence

import numpy as np

from noisychain.basics.array_types import Arrays, Record
from noisychain.experiments.conduction.plan import ConductionPlan
from noisychain.experiments.conduction.point import ConductionPoint
from noisychain.experiments.conduction.variables import BLOWN_UP
from noisychain.experiments.plans import Length, Request


def recovery(plan: ConductionPlan, request: Request, jobs: Sequence[Arrays]) -> Length | None:
    """All seeds give up the run at dt. To keep those that survived would select them by their gentler collisions."""
    return plan.length_at_half_step(request) if any(BLOWN_UP in job for job in jobs) else None


def extension(
    point: ConductionPoint, plan: ConductionPlan, length: Length, jobs: Sequence[Arrays], record: Record
) -> Length | None:
    """Only for the current. The variance of s_N is too skewed to be trusted with a say in the length."""
    allowed = record["current_target_error"]
    if not (plan.extension and record["current_corrected_err"] > allowed):
        return None
    batches = np.concatenate([job["current"] for job in jobs])
    return plan.extension.extended(length, allowed, lambda factor: (batches, abs(record["current_allowance"])))
