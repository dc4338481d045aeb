"""What a user should hear about a plan before any work is done."""

import itertools

from noisychain.config.plan import Plan
from noisychain.experiments.jobs import Row, folder_name
from noisychain.experiments.registry import experiment_of, simulation_of
from noisychain.report.rounding import rounding_warnings
from noisychain.report.series import describe
from noisychain.storage.results_folder import Results

_MOST_WARNINGS = 5
_LONG_PILOT_SECONDS = 600


def _unused_stores(plan: Plan, results: Results) -> str | None:
    """Said only until the new stores exist."""
    present = {path.name for path in (results.root / "runs").glob("*")}
    points = {job.point for job in plan.jobs.values()} if present else set()
    unused = present - set(map(folder_name, points))
    found = []
    for point in points:
        if unused and folder_name(point) not in present:
            for keys in simulation_of(point).other_defaults(point):
                if folder_name(point.model_copy(update=keys)) in unused:
                    found.append(" and ".join(f"`{key}: {value}`" for key, value in keys.items()))
                    break
    if not found:
        return None
    remedies = [f"{keys} ({len(list(same))} of them)" for keys, same in itertools.groupby(sorted(found))]
    return (
        f"note: {len(found)} of these points have older stores in {results.root / 'runs'}, made with another estimator "
        f"or step than `auto` now chooses. They are kept, but not used. To continue them, set {' or '.join(remedies)}."
    )


def _has_slow_pilot(row: Row) -> bool:
    target = row.request.target
    if not row.seeds or row.point.chain.is_ring or (target.names_current and not target.s_N):
        return False
    simulation = simulation_of(row.point)
    return simulation.has_pilot and 2 * simulation.solver_seconds(row.point) > _LONG_PILOT_SECONDS


def advice(plan: Plan, results: Results) -> list[str]:
    warnings: dict[str, str] = {}
    for name, product in plan.products.items():
        for row in product.rows:
            if warning := experiment_of(row.point).step_warning(row.point, row.request.target):
                label = ", ".join([f"N = {row.point.chain.N}", *describe(row.point.parameters)])
                warnings.setdefault(f"{label}: {warning}", name)
    lines = [f"warning: {name}, {text}." for text, name in warnings.items()]
    if len(lines) > _MOST_WARNINGS:
        lines[_MOST_WARNINGS:] = [f"warning: the step is too coarse at {len(lines) - _MOST_WARNINGS} more points."]
    for name, product in plan.products.items():
        mistakes = dict.fromkeys(row.point.chain.likely_mistake for row in product.rows)
        lines += [f"warning: {name}: {mistake}." for mistake in mistakes if mistake]
        if any(map(_has_slow_pilot, product.rows)):
            lines.append(
                f"warning: {name}: a pilot for s_N will take one core over {_LONG_PILOT_SECONDS // 60} minutes. "
                "If the current is all that you need, `target_error: {current: 1%}` is far quicker."
            )
    lines += rounding_warnings(plan)
    for key in plan.unused_overrides:
        lines.append(f"warning: --config {key}=... changes nothing, because every grid sets that for itself.")
    if note := _unused_stores(plan, results):
        lines.append(note)
    return lines
