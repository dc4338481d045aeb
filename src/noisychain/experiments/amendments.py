"""From the reductions of a row's jobs to its record, or else to the further work that they call for.

That depends on the plan, the request and the rows within its length alone. So it is the same whether the stores were
filled in one go, interrupted, or are longer for the sake of another request.
"""

from collections.abc import Sequence
from dataclasses import replace

from noisychain.basics.array_types import Arrays, Record
from noisychain.experiments.jobs import Row
from noisychain.experiments.plans import Amendment, RunPlan
from noisychain.experiments.registry import simulation_of


def amended(row: Row, *amendments: Amendment) -> Row:
    # They enter file names, where the weights 1 and 1.0 would differ.
    added = (Amendment(kind, length._replace(weight=float(length.weight))) for kind, length in amendments)
    return replace(row, request=row.request._replace(amendments=(*row.request.amendments, *added)))


def _extended_by(row: Row, plan: RunPlan) -> float:
    """The measured time over that of the first part. A recovery begins with a first part of its own."""
    if not row.request.is_extended:
        return 1.0
    first_part = row.request._replace(amendments=row.request.amendments[:-1])
    return plan.time(plan.length(row.request)) / plan.time(plan.length(first_part))


def record_or_amended(row: Row, plan: RunPlan, jobs: Sequence[Arrays], solved: Arrays) -> Record | Row:
    """The row's record. Or, if its jobs have more to do, the row whose request says what."""
    point, request, simulation = row.point, row.request, simulation_of(row.point)
    if recovery := simulation.recovery(plan, request, jobs):
        return amended(row, Amendment("recovery", recovery))
    length = plan.length(request)
    record = simulation.summarise(point, plan, length, jobs, solved, request.target)
    if not plan.may_be_amended:
        return record
    may_extend = request.target and not request.is_extended
    if may_extend and (extension := simulation.extension(point, plan, length, jobs, record)):
        return amended(row, Amendment("extension", extension))
    recovered = any(each.kind == "recovery" for each in request.amendments)
    return record | {"extended_by": _extended_by(row, plan), "recovered": recovered}


def in_words(row: Row, plan: RunPlan) -> str:
    """A row's last amendment."""
    if row.request.is_extended:
        return f"its first part missed the target, so it is extended to {_extended_by(row, plan):.2f} times the length"
    dt = plan.schedule.dt
    return f"it blew up at dt = {dt:g}, so all its seeds recover at dt = {dt / 2:g}"
