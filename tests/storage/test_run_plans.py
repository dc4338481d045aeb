"""`plan.json`: it outlasts its own loss, and a store that another plan has made is never pooled."""

import json
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
import yaml
from reference import DATA

from noisychain import open_run
from noisychain.basics.errors import UserError
from noisychain.basics.naming import digest
from noisychain.experiments.conduction import fitted
from noisychain.experiments.interface import PREPARATION
from noisychain.report.status import status_tables
from noisychain.storage.caches import known_plan
from noisychain.storage.locks import locked
from noisychain.storage.results_folder import Results
from noisychain.storage.resume import Execution, Listener
from noisychain.storage.run_plans import OtherPlanError, write_plan
from noisychain.studies.registry import load_plan

POINT = {"N": 6, "bond": "fput", "beta": 1, "gamma": 1, "seeds": 2, "target_error": {"current": "3%"}}


@pytest.fixture
def config(tmp_path):
    (tmp_path / "config.yaml").write_text(yaml.safe_dump({"sweeps": {"a": POINT}}))
    return load_plan([tmp_path / "config.yaml"])


@pytest.fixture
def jobs(config):
    return list(config.jobs.values())


@pytest.fixture
def here(tmp_path, jobs):
    """A results folder with the first job."""
    results = Results(tmp_path / "here")
    run(jobs[0], results)
    return results


def run(job, results):
    assert Execution(job, results, 60, Listener()).run()


def edit_plan(path, edit):
    plan = json.loads(path.read_text())
    del plan["checksum"], plan["format_version"]
    edit(plan)
    path.write_text(json.dumps({"format_version": 2, "checksum": digest([path.parent.name, plan])} | plan))


def bring_second_job_from_elsewhere(jobs, here, edit):
    there = Results(here.root.with_name("there"))
    shutil.copytree(here.root, there.root, ignore=shutil.ignore_patterns("seed*"))
    edit_plan(there.plan(jobs[1].point), edit)
    run(jobs[1], there)
    shutil.copytree(there.store(jobs[1]), here.store(jobs[1]))


def test_a_store_of_another_plan_is_refused_by_name_and_kept(config, jobs, here):
    bring_second_job_from_elsewhere(jobs, here, lambda plan: plan["batches"].update(control_slope=0.5))
    files = {path: path.read_bytes() for path in here.store(jobs[1]).rglob("*") if path.is_file()}
    with pytest.raises(OtherPlanError, match=r"seed1\.zarr .* batches\.control_slope is 0\.5, and not"):
        run(jobs[1], here)
    assert all(path.read_bytes() == content for path, content in files.items())
    (table,) = status_tables(config, here)
    assert (table.rows[0][2], table.rows[0][-1]) == ("1/2", "seed 1 has another run plan")


def test_plans_that_differ_only_by_rounding_agree(jobs, here):
    def nudge(plan):
        plan["current"]["variance"] *= 1 + 1e-12

    bring_second_job_from_elsewhere(jobs, here, nudge)
    run(jobs[1], here)


@pytest.mark.parametrize(
    "damage", [None, lambda _: "", lambda text: text[:99], lambda text: text.replace('"burn_in": ', '"burn_in": 1')]
)
def test_a_lost_plan_is_taken_from_the_stores_and_not_made_anew(jobs, here, damage):
    point = jobs[0].point
    shutil.rmtree(here.store(jobs[0]))
    edit_plan(here.plan(point), lambda plan: plan["current"].update(variance=2 * plan["current"]["variance"]))
    run(jobs[0], here)
    plan = known_plan(point, here).as_data()

    text = here.plan(point).read_text()
    here.plan(point).unlink()
    if damage:
        here.plan(point).write_text(damage(text))
    assert known_plan(point, here).as_data() == plan
    run(jobs[1], here)
    assert json.loads(here.plan(point).read_text()) == json.loads(text)


def test_a_plan_of_a_later_format_is_refused_and_kept(jobs, here):
    path = here.plan(jobs[0].point)
    edit_plan(path, lambda plan: plan.update(format_version=99))
    with pytest.raises(UserError, match="99"):
        run(jobs[1], here)
    assert json.loads(path.read_text())["format_version"] == 99


def test_another_points_plan_is_not_taken(jobs, here):
    other = replace(jobs[0], point=jobs[0].point.model_copy(update={"dt": 0.03}))
    run(other, here)
    shutil.copy(here.plan(other.point), here.plan(jobs[0].point))
    assert known_plan(jobs[0].point, here).schedule.dt == jobs[0].point.dt


@pytest.fixture
def released(tmp_path, monkeypatch):
    """A stopped job under `time` from format 1, with its results folder."""
    subprocess.run(["tar", "-xf", DATA / "folder-93fd436.tar.xz", "-C", tmp_path], check=True)
    monkeypatch.chdir(tmp_path)
    (job,) = (job for job in load_plan([tmp_path / "config.yaml"]).jobs.values() if job.point.chain.has_formula)
    return job, Results(tmp_path / "stopped")


def test_a_store_of_format_1_keeps_its_burn_in_beside_those_of_another_pilot(released):
    job, results = released
    plan = known_plan(job.point, results)
    other = plan.model_copy(update={"schedule": replace(plan.schedule, burn_in=2 * plan.schedule.burn_in)})
    with locked(results.root / "test.lock") as lock:
        write_plan(job.point, other, results, lock)
    for _ in range(2):  # The second time, its checkpoint is of format 2.
        run(job, results)
    expected = open_run(Results(results.root.with_name("finished")).store(job))
    np.testing.assert_allclose(open_run(results.store(job)).temperature, expected.temperature, rtol=1e-3)


def test_a_store_of_format_1_outlasts_a_new_pilot(released, monkeypatch):
    job, results = released
    results = Results(results.root.with_name("finished"))
    run(job, results)
    plan = known_plan(job.point, results)
    results.solution(job.point, PREPARATION).unlink()
    monkeypatch.setattr(fitted, "PILOT_LENGTH", 8 * fitted.PILOT_LENGTH)
    run(job, results)
    assert known_plan(job.point, results).as_data() == plan.as_data()
