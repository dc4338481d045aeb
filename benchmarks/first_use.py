"""What a new worker pays for imports and kernels on its first task of each kind."""

import multiprocessing
import os
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.on_paper import FirstUse, kind_of
from noisychain.config.plan import Plan
from noisychain.experiments.interface import PREPARATION
from noisychain.experiments.jobs import Job, forecast_plan
from noisychain.experiments.plans import Request
from noisychain.experiments.registry import experiment_of
from noisychain.storage.results_folder import Results
from noisychain.storage.resume import Execution, Listener


def _shortest(job: Job) -> Job:
    """The job with a single block, or with the fewest that its plan allows."""
    return replace(job, requests=frozenset([Request(time=forecast_plan(job.point).schedule.time(1))]))


def _simulate(job: Job) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        Execution(job, Results(Path(scratch)), 60, Listener()).run()


def _solve(job: Job) -> None:
    experiment_of(job.point).solve(PREPARATION, job.point)


def _import_outputs() -> None:
    import_module("noisychain.outputs.making")


def _draw() -> None:
    _import_outputs()
    plotting = import_module("noisychain.report.plotting")
    figure, _ = plotting.panels(1)
    figure.suptitle("$s_N$")
    for extension in ("png", "pdf"):
        plotting.encoded(figure, extension)


def _first_less_second(action: Callable[[], None], environment: dict[str, str]) -> float:
    os.environ.update(environment)
    threadpool_limits(1)
    start = time.process_time()
    action()
    between = time.process_time()
    action()
    return (between - start) - (time.process_time() - between)


def _in_new_process(action: Callable[[], None], **environment: str) -> float:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_first_less_second, (action, environment))


def first_uses(plan: Plan) -> dict[str, FirstUse]:
    """This leaves the plan's kernels in the cache."""
    shortest_last = sorted(map(_shortest, plan.jobs.values()), key=lambda job: -job.seconds())
    samples = {kind_of(job): job for job in shortest_last}
    costs = {}
    for kind, job in samples.items():
        action = partial(_simulate, job)
        compiling = _in_new_process(action, NOISYCHAIN_KERNEL_CACHE="off")
        _in_new_process(action)
        costs[kind] = FirstUse(compiling, _in_new_process(action))
    others = {"solving": partial(_solve, samples["paper, flip"]), "outputs": _import_outputs, "figures": _draw}
    for kind, other in others.items():
        seconds = _in_new_process(other)
        costs[kind] = FirstUse(seconds, seconds)
    return costs
