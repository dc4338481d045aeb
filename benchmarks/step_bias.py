"""The bias of the corrected force at the step that a pilot chooses, beside the allowance for it.

A long run at that step is compared with one at half of it, whose bias is a sixteenth: so the bias is 16/15 of their
difference. The runs share the plan of a target on the current, and nothing else.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.current import chain_of
from noisychain.basics.array_types import Record
from noisychain.basics.naming import with_error
from noisychain.experiments.blocks import RowsInMemory, blocks_for
from noisychain.experiments.interface import PREPARATION
from noisychain.experiments.jobs import new_row
from noisychain.experiments.plans import Length
from noisychain.experiments.registry import simulation_of
from noisychain.experiments.targets import Target
from noisychain.report.text_tables import Table

ERROR = 0.0017  # Of each run's current.
FPUT = {"bond": "fput", "beta": 1}
CHAINS: dict[str, dict[str, Any]] = {
    "FPUT": FPUT | {"N": 200},
    "FPUT, hot": FPUT | {"N": 128, "T_left": 60, "T_right": 15, "bath_gamma": 3},
    "FPUT, cold": FPUT | {"N": 400, "T_left": 0.2, "T_right": 0.05},
    "FPUT-αβ, random masses, free ends": FPUT
    | {"N": 180, "alpha": 1, "T_right": 0.5, "ends": "free", "masses": {"uniform": [0.8, 1.6]}},
    "φ⁴": {"N": 128, "phi4": 1, "T_right": 0.5},
    "φ⁴, cold and stiffly pinned": {"N": 200, "phi4": 1, "nu2": 2, "T_left": 0.5, "T_right": 0.1, "bath_gamma": 0.5},
    "Toda, masses 1 and 1.5": {"N": 101, "bond": "toda", "alpha": 1, "T_right": 0.5, "masses": [1, 1.5]},
    "Rotors": {"N": 128, "bond": "rotor", "T_left": 0.7, "T_right": 0.2},
    "Morse, soft": {"N": 400, "bond": "(1 - exp(-r/3))^2", "T_left": 0.2, "T_right": 0.05, "bath_gamma": 0.3},
}


def _at_both_steps(keys: dict[str, Any]) -> tuple[Any, Record, Record]:
    """The plan, and the records of a long run at each step."""
    row = new_row(chain_of(keys), (0,), {"target_error": Target(current="1%")})
    point, simulation = row.point, simulation_of(row.point)
    prepared = simulation.solve(PREPARATION, point)
    pilot: Any = simulation.new_pilot(point, prepared)
    while not pilot.blocks:
        pilot.advance()
    prepared |= pilot.findings()
    plan: Any = simulation.plan(point, prepared)
    blocks = blocks_for(plan.schedule.bins_for(plan.current.variance / (ERROR * plan.current.size) ** 2))
    run = simulation.new_run(point, plan, 0, prepared)
    run.length = Length(blocks, blocks)
    while not run.is_finished:
        run.advance()
    rows = RowsInMemory(run.drain())
    coarse, fine = (
        simulation.summarise(point, plan, length, [simulation.reduce(point, plan, length, rows, 0)], prepared, Target())
        for length in (Length(blocks, 0, 1), Length(0, blocks, 0))
    )
    return plan, coarse, fine


def _bias(coarse: Record, fine: Record, name: str, at: Any = ...) -> str:
    """In per cent."""
    ours, theirs, *errors = (np.asarray(each[key])[at] for key in (name, f"{name}_err") for each in (coarse, fine))
    return with_error(*(100 * 16 / 15 * each / theirs for each in (ours - theirs, np.hypot(*errors))))


def run() -> Iterator[Table]:
    rows = []
    for name, keys in CHAINS.items():
        plan, coarse, fine = _at_both_steps(keys)
        allowances = (f"{100 * plan.mixing.allowance(each, 1):.2f}" for each in ("current", "energy_mean"))
        biases = [_bias(coarse, fine, "current"), next(allowances), _bias(coarse, fine, "energy_mean")]
        biases += [_bias(coarse, fine, "temperature", 0), next(allowances)]
        rows.append([name, str(keys["N"]), plan.integrator, f"{plan.schedule.dt:g}", *biases])
    headers = ["chain", "N", "integrator", "dt", "current", "allowed", "⟨H⟩", "T of site 1", "allowed"]
    yield Table("Relative bias at the chosen step (%), with one standard error", headers, rows)
