"""One FPUT chain of 16,384 sites to 1 %: a real run on two cores, and its replay on 64 workers."""

import shutil
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.default_run import children_cpu_seconds, replays
from benchmarks.on_paper import FirstUse, kind_of
from benchmarks.task_logs import task_seconds
from benchmarks.workflow import snakemake
from noisychain import open_sweep
from noisychain.basics.array_types import REPLICAS
from noisychain.basics.naming import with_error
from noisychain.experiments.conduction import fitted, rough
from noisychain.experiments.conduction.point import ConductionPoint
from noisychain.project import initialise
from noisychain.report.text_tables import Table
from noisychain.studies.registry import load_plan


def run() -> Iterator[Table]:
    with tempfile.TemporaryDirectory() as scratch:
        initialise(folder := Path(scratch))
        shutil.copy(folder / "examples" / "long_fput_chain.yaml", folder / "config.yaml")
        results = folder / "results"
        start = children_cpu_seconds()
        wall = snakemake(folder, "--config", "results=results")
        end = time.time() - (results / "report.html").stat().st_mtime
        total = children_cpu_seconds() - start
        point = open_sweep("long", results=results).isel(point=0)
        jobs = list(load_plan([folder / "config.yaml"]).jobs.values())
        tasks = task_seconds(results)
        pilot = max(seconds for name, seconds in tasks.items() if name.endswith("groundwork"))
        in_jobs = [tasks[job.name] for job in jobs]

        # The least that a run under `time` would take before its first sample, at the same speed.
        chain = jobs[0].point.chain
        tau = rough.relaxation_time(chain, float(point.conductivity_corrected) / chain.N)
        steps = (2 * fitted.PILOT_LENGTH + 3 * fitted.BURN_IN_FOR_S) * tau / ConductionPoint(chain=chain).dt
        under_time = steps * chain.N * REPLICAS * (pilot + sum(in_jobs)) / float(point.site_steps)

        current = with_error(float(point.current_corrected), float(point.current_corrected_err))
        seconds = wall, total, pilot, max(in_jobs), jobs[0].seconds(), under_time
        headers = ["current", "wall", "CPU", "pilot", "longest job", "its forecast", "start-up under `time`, estimated"]
        notes = [(results / "tables" / "long.md").read_text(), f"Allowance: {float(point.current_allowance):.2g}."]
        yield Table("N = 16,384, in seconds", headers, [[current, *(f"{each:.0f}" for each in seconds)]], notes)
        # Compiling is in the pilot's own time. Loading the kernel and importing take a worker 3 s at the most.
        loading = FirstUse(3, 3)
        yield from replays(folder, end, dict.fromkeys([kind_of(jobs[0]), "outputs", "figures"], loading))
