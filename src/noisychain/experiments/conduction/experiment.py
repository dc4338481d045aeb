"""Chains that are not the paper's, as the workflow sees them."""

from collections.abc import Mapping
from typing import Any

from noisychain.basics.array_types import Arrays
from noisychain.basics.validation import Frozen
from noisychain.experiments import starts
from noisychain.experiments.baths.experiment import Stationary, needs_general_kernel
from noisychain.experiments.conduction import amendments, forecast, reduction, summary
from noisychain.experiments.conduction.findings import Findings
from noisychain.experiments.conduction.plan import ConductionPlan
from noisychain.experiments.conduction.planning import new_plan
from noisychain.experiments.conduction.point import ConductionPoint
from noisychain.experiments.conduction.solutions import preparation, references
from noisychain.experiments.conduction.start import with_start
from noisychain.experiments.conduction.variables import ARRAYS, AT_EACH_STEP, AXES, HALF_STEP, VARIABLES
from noisychain.experiments.declarations import shapes_of
from noisychain.experiments.integrators import CORRECTED
from noisychain.experiments.interface import PREPARATION, REFERENCES, Point
from noisychain.experiments.plans import Length
from noisychain.experiments.released import conduction as released
from noisychain.experiments.released.steps import coarsest_conduction_step, conduction_step, step_for_current
from noisychain.experiments.runs import PilotRun, Run
from noisychain.experiments.speed import verlet_seconds
from noisychain.experiments.targets import Target
from noisychain.experiments.time_step import AUTO, too_coarse
from noisychain.model.chain import Chain
from noisychain.model.fields import HEATS
from noisychain.model.formulas.observables import observed_names
from noisychain.solvers.limits import within_reach


def _length_from(target_error: float | Target | None) -> str:
    if not isinstance(target_error, Target):
        return "target_error" if target_error else "time"
    return "s_N" if target_error.s_N else "current"


class _Keys(Frozen):
    estimator: str = AUTO


class Conduction(Stationary):
    name = "conduction"
    point = ConductionPoint
    keys = _Keys
    arrays = ARRAYS
    variables = {**VARIABLES, **starts.VARIABLES}
    flags = {**Stationary.flags, **starts.FLAGS}
    axes = AXES
    solvers = {PREPARATION: preparation, REFERENCES: references}
    plan_type = ConductionPlan
    has_pilot = True

    solver_seconds = staticmethod(forecast.solver_seconds)
    reduce = staticmethod(reduction.reduce)
    summarise = staticmethod(summary.summarise)
    recovery = staticmethod(amendments.recovery)
    extension = staticmethod(amendments.extension)

    def takes(self, chain: Chain, keys: Mapping[str, Any]) -> bool:
        return needs_general_kernel(chain, keys)

    def new_point(self, chain: Chain, keys: Mapping[str, Any]) -> Point:
        if keys.get("estimator", AUTO) not in (AUTO, "direct"):
            raise ValueError(f"estimator {keys['estimator']} is not supported with {chain.departures}; use auto")
        keys = {**keys, "length_from": _length_from(keys.get("target_error"))}
        if isinstance(keys.get("target_error"), Target) and keys.get("dt", AUTO) == AUTO:
            keys |= {"dt": step_for_current(chain), "dt_is_chosen": True}
        return super().new_point(chain, keys)

    def step_warning(self, point: ConductionPoint, target: Target) -> str | None:
        if point.dt > coarsest_conduction_step(point.chain):
            return too_coarse(point.dt, (step_for_current if point.is_batched else conduction_step)(point.chain))
        return None

    def new_pilot(self, point: ConductionPoint, prepared: Arrays) -> PilotRun:
        from noisychain.experiments.conduction.current_pilot import BothPilots, CurrentPilot
        from noisychain.experiments.conduction.pilot import Pilot

        pilots = {"current": CurrentPilot, "s_N": BothPilots}
        pilot: PilotRun = pilots.get(point.length_from, Pilot)(point, prepared)
        return pilot

    def plan(self, point: ConductionPoint, prepared: Arrays | None) -> ConductionPlan:
        if prepared is None:
            expected, is_solved = forecast.expected_findings(point), within_reach(point.chain)
            has_modes = is_solved and not (point.chain.gamma or point.chain.is_lattice)
            plan = new_plan(point, expected, starts_stationary=has_modes, is_solved=is_solved)
            return plan.model_copy(update={"mixing": plan.mixing and plan.mixing.lenient()})
        found = Findings.of(prepared)
        plan = new_plan(
            point, found, starts_stationary="mode_energies" in prepared, is_solved="exact_current" in prepared
        )
        return with_start(plan, prepared).model_copy(update=starts.energy_keys(point.chain))

    def released_plan(self, point: ConductionPoint, found: Arrays) -> ConductionPlan:
        return ConductionPlan(**released.plan(point.chain, point.dt, point.length_from, found))

    def seconds(self, point: ConductionPoint, plan: ConductionPlan, length: Length) -> float:
        return verlet_seconds(point.chain, plan.site_steps(length), plan.method.segments, plan.integrator == CORRECTED)

    def stored_shapes(self, point: ConductionPoint, plan: ConductionPlan, length: Length) -> dict[str, tuple[int, ...]]:
        sizes = {"site": point.chain.N, "bond": point.chain.N - 1, "end": 2, "moment": 2}
        sizes |= {"source": len(HEATS)} if point.chain.has_heats else {}
        sizes |= {"observable": len(point.chain.observables)} if point.chain.observe else {}
        if not plan.batches:
            return shapes_of(ARRAYS if plan.has_paired_step else AT_EACH_STEP, length.blocks, **sizes)
        sizes |= {"part": plan.batches.parts, "replica": plan.schedule.copies, "fine_block": length.fine_blocks}
        shapes = shapes_of(ARRAYS, length.blocks, **sizes)
        return {name: shape for name, shape in shapes.items() if shape[0] and not name.endswith(HALF_STEP)}

    def store_labels(self, subject: Mapping[str, Any]) -> dict[str, Any]:
        return {"observable": observed_names([subject["chain"].get("observe")])}

    def new_run(self, point: ConductionPoint, plan: ConductionPlan, seed: int, prepared: Arrays) -> Run:
        from noisychain.experiments.conduction.run import ConductionRun

        return ConductionRun(point, plan, seed, prepared)
