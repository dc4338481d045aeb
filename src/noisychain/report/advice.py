"""What a user should hear about a plan before any work is done."""

import itertools

from noisychain.basics.naming import number_text
from noisychain.config.jobs import Row, Subject, folder_name
from noisychain.config.plan import Plan
from noisychain.report.rounding import rounding_warnings
from noisychain.report.series import describe
from noisychain.storage.results_folder import Results
from noisychain.subjects import time_step
from noisychain.subjects.ensemble import Ensemble
from noisychain.subjects.point import released_auto_estimator
from noisychain.subjects.step_bias import step_warning

_MOST_WARNINGS = 5


def _label(subject: Subject) -> str:
    return ", ".join([f"N = {subject.chain.N}", *describe(subject.parameters)])


def _step_warning(row: Row) -> str | None:
    subject = row.subject
    if not isinstance(subject, Ensemble):
        return step_warning(subject, row.target_error)
    if subject.dt > time_step.coarsest_ensemble_step(subject.chain):
        better = time_step.automatic_ensemble_step(subject.chain)
        return f"dt = {subject.dt:g} is too coarse for this ensemble; dt: {number_text(better)} would do"
    return None


def _earlier_defaults(subject: Subject) -> list[dict[str, float | str]]:
    """The keys under which the first release ran this subject, if `dt` or `estimator` or both were left to it."""
    if isinstance(subject, Ensemble):
        return [{"dt": time_step.USUAL_ENSEMBLE_STEP}]
    if not subject.chain.in_paper:
        return []
    estimator = released_auto_estimator(subject.chain)
    return [
        {"estimator": estimator},
        {"dt": time_step.USUAL_STEP},
        {"estimator": estimator, "dt": time_step.USUAL_STEP},
    ]


def _unused_stores(plan: Plan, results: Results) -> str | None:
    """Said only until the new stores exist."""
    present = {path.name for path in (results.root / "runs").glob("*")}
    subjects = {job.subject for job in plan.jobs.values()} if present else set()
    unused = present - set(map(folder_name, subjects))
    found = []
    for subject in subjects:
        if unused and folder_name(subject) not in present:
            for keys in _earlier_defaults(subject):
                if folder_name(subject.model_copy(update=keys)) in unused:
                    found.append(" and ".join(f"`{key}: {value}`" for key, value in keys.items()))
                    break
    if not found:
        return None
    remedies = [f"{keys} ({len(list(same))} of them)" for keys, same in itertools.groupby(sorted(found))]
    return (
        f"note: {len(found)} of these points have older stores in {results.root / 'runs'}, made with another estimator "
        f"or step than `auto` now chooses. They are kept, but not used. To continue them, set {' or '.join(remedies)}."
    )


def advice(plan: Plan, results: Results) -> list[str]:
    warnings: dict[str, str] = {}
    for name, product in plan.products.items():
        for row in product.rows:
            if warning := _step_warning(row):
                warnings.setdefault(f"{_label(row.subject)}: {warning}", name)
    lines = [f"warning: {name}, {text}." for text, name in warnings.items()]
    if len(lines) > _MOST_WARNINGS:
        lines[_MOST_WARNINGS:] = [f"warning: the step is too coarse at {len(lines) - _MOST_WARNINGS} more points."]
    for name, product in plan.products.items():
        mistakes = dict.fromkeys(row.subject.chain.likely_mistake for row in product.rows)
        lines += [f"warning: {name}: {mistake}." for mistake in mistakes if mistake]
    lines += rounding_warnings(plan)
    for key in plan.unused_overrides:
        lines.append(f"warning: --config {key}=... changes nothing, because every grid sets that for itself.")
    if note := _unused_stores(plan, results):
        lines.append(note)
    return lines
