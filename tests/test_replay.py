"""The benchmarks' replay must charge for all that a real run waits for."""

from benchmarks.on_paper import FirstUse, Overheads, Step, steps_of, wall_time
from benchmarks.task_logs import serial_seconds, task_seconds
from noisychain.studies.registry import load_plan

JOBS = [Step(f"job{i}", "job", [], 10) for i in range(4)]


def test_a_step_waits_for_what_it_needs_and_for_snakemake():
    steps = [Step("table", "outputs", ["job0", "job3"], 1, serial=2), *JOBS]
    assert [wall_time(steps, Overheads(), workers) for workers in (1, 2, 64)] == [43, 23, 13]
    overheads = Overheads(start=100, per_worker=10, per_task=1, end=1000, worker_start=5)
    assert wall_time(steps, overheads, 4) == 100 + 40 + 5 + (4 + 10) + (1 + 2 + 1) + 1000


def test_each_worker_compiles_unless_another_has_finished_doing_so():
    overheads = Overheads(first_use={"job": FirstUse(compiling=7, loading=1)})
    assert [wall_time(JOBS, overheads, workers) for workers in (1, 2, 4)] == [47, 27, 17]
    late = [Step("solve", "solving", [], 20), JOBS[0], *(job._replace(needs=["solve"]) for job in JOBS[1:])]
    assert wall_time(late, overheads, 8) == 20 + 1 + 10


def test_no_task_of_a_real_run_is_left_out(finished):
    seconds = task_seconds(finished.results)
    steps = steps_of(load_plan([finished.path / "config.yaml"]), seconds, serial_seconds(finished.results))
    assert seconds.keys() <= {step.name for step in steps}
    assert sum(step.seconds > 0 for step in steps) == finished.tasks_done()
