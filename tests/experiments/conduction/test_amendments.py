"""Runs that are extended after their first part, or that recover from a blow-up."""

import json
import shutil
import signal
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from harness import NO_DASHBOARD, only_in_the_soak, wait_until
from network_site import SiteFolder
from reference import Impatient

from noisychain import Chain, open_run, open_sweep, simulate
from noisychain.basics.errors import BlowUpError
from noisychain.experiments.amendments import amended, record_or_amended
from noisychain.experiments.conduction.experiment import Conduction
from noisychain.experiments.interface import PREPARATION
from noisychain.experiments.jobs import new_row
from noisychain.experiments.plans import Amendment, Length
from noisychain.experiments.targets import Target
from noisychain.storage.amendments import as_recorded, write_amendments
from noisychain.storage.caches import solution
from noisychain.storage.locks import locked
from noisychain.storage.results_folder import Results
from noisychain.storage.resume import Execution, Listener

KEYS = {"N": 16, "bond": "fput", "beta": 1, "gamma": 0.5, "bath_gamma": 1, "T_left": 2}
CHAIN, DT = Chain(**KEYS), 0.05
RISKY_STEP = 0.21  # A job blows up after some hundreds of bins, and a target of 0.2 % takes tens of thousands.


def row_of(target, seeds=(0, 1)):
    return new_row(CHAIN, seeds, {"dt": DT, "target_error": Target(current=target)})


@pytest.fixture
def alter_plans(monkeypatch, fresh_plans):
    """New plans run at one step alone, and expect a share of the variance that their pilot found."""
    as_piloted = Conduction.plan

    def alter(dt=DT, variance_share=1, **fields):
        def plan(self, point, prepared):
            made = as_piloted(self, point, prepared)
            changes = {
                "schedule": replace(made.schedule, dt=dt),
                "mixing": made.mixing.model_copy(update={"weights": (1.0,), "largest_bias_share": 10.0}),
                "current": made.current.model_copy(update={"variance": variance_share * made.current.variance}),
            }
            return made.model_copy(update=changes | fields)

        monkeypatch.setattr(Conduction, "plan", plan)

    return alter


@pytest.fixture(scope="module")
def groundwork(tmp_path_factory):
    point, results = row_of("1%").point, Results(tmp_path_factory.mktemp("pilot"))
    solution(point, PREPARATION, results, lambda: True)
    return results.solution(point, PREPARATION)


@pytest.fixture
def piloted(groundwork, tmp_path):
    """Makes a results folder whose pilot has run, and which has no plan yet."""

    def make(name="results"):
        results = Results(tmp_path / name)
        (results.runs / groundwork.parent.name).mkdir(parents=True)
        shutil.copy(groundwork, results.runs / groundwork.parent.name)
        return results

    return make


def outcome_of(row, results):
    prepared, plan = solution(row.point, PREPARATION, results, lambda: True)
    reductions = []
    for job in row.jobs:
        (execution := Execution(job, results, 60, Listener())).run()
        reductions.append(execution.reductions[job])
    return record_or_amended(row, plan, reductions, prepared)


def record_of(row, results):
    while not isinstance(row := outcome_of(row, results), dict):
        pass
    return row


@pytest.mark.filterwarnings("ignore:this run is flagged")
def test_an_extension_is_the_same_in_memory_and_on_stores_that_are_already_longer(alter_plans, piloted):
    alter_plans(variance_share=0.3)
    results = piloted()
    record_of(row_of("1%"), results)
    record = record_of(row_of("1.5%"), results)
    assert 2 < record["extended_by"] < 8
    assert 0.75 < record["current_corrected_err"] / record["current_target_error"] < 1.1
    in_memory = simulate(CHAIN, dt=DT, target_error={"current": "1.5%"}, seeds=2)
    for name in ("extended_by", "time", "current_corrected", "current_corrected_err"):
        assert in_memory[name].item() == pytest.approx(record[name], rel=1e-12)


def test_a_first_part_that_meets_the_target_is_the_result(alter_plans, piloted):
    alter_plans(variance_share=4)
    record = outcome_of(row_of("2%"), piloted())
    assert (record["extended_by"], record["recovered"], record["misses_target"]) == (1, False, False)


def test_a_plan_without_the_rule_is_never_extended(alter_plans, piloted):
    alter_plans(variance_share=0.3, extension=None)
    record = outcome_of(row_of("1%"), piloted())
    assert record["misses_target"]
    assert "extended_by" not in record


def test_a_record_of_amendments_counts_only_whole_and_for_its_own_plan_and_seeds(piloted):
    row, results = row_of("1%"), piloted()
    _, plan = solution(row.point, PREPARATION, results, lambda: True)
    extended = amended(row, Amendment("extension", Length(77, seeds=2)))
    with locked(results.lock) as lock:
        write_amendments(extended, plan, results, lock)
    assert as_recorded(row, plan, results).jobs[0].label == extended.jobs[0].label != row.jobs[0].label
    assert not as_recorded(row_of("1%", (0, 2)), plan, results).request.amendments
    assert as_recorded(row, plan.model_copy(update={"ripple": 0.1}), results) == row
    text = results.amendments(row).read_text()
    for spoilt in (text.replace(": 77", ": 78"), text[:50], "[]"):
        results.amendments(row).write_text(spoilt)
        assert as_recorded(row, plan, results) == row


def test_a_blow_up_ends_its_series_in_the_same_block_however_the_job_is_stopped(alter_plans, piloted):
    alter_plans(RISKY_STEP, can_recover=True)
    (job,) = row_of("0.2%", (0,)).jobs
    whole, pieces = piloted("whole"), piloted("pieces")
    Execution(job, whole, 60, Listener()).run()
    stops = 0
    while not Execution(job, pieces, 60, Impatient(20)).run():
        stops += 1
    assert stops >= 4
    stored = open_run(whole.store(job)).load()
    assert stored.equals(open_run(pieces.store(job)).load())
    is_void = stored.energy_powers.isnull().all(["replica", "moment"])
    assert is_void[-1]
    assert stored.isel(block=is_void).to_dataarray().isnull().all()
    assert all(np.isfinite(array).all() for array in stored.isel(block=slice(is_void.values.argmax())).values())


@pytest.mark.slow
def test_all_seeds_recover_together_and_a_request_that_ends_before_the_blow_up_stays(alter_plans, piloted):
    with pytest.warns(UserWarning, match="too coarse"):
        truth = simulate(CHAIN, dt=RISKY_STEP / 2, time=2e6)
    alter_plans(RISKY_STEP, can_recover=True)
    results, row = piloted(), row_of("0.2%", tuple(range(4)))
    record = record_of(row, results)
    assert (record["recovered"], record["half_step_weight"]) == (True, 1)
    assert abs(record["current"] - truth.current) < 4 * np.hypot(record["current_err"], truth.current_err)

    sound = [int(open_run(results.store(job)).energy_powers[:, 0, 0].count()) for job in row.jobs]

    def until(blocks, seeds):
        return outcome_of(amended(row_of("0.2%", seeds), Amendment("extension", Length(blocks))), results)

    luckiest, unluckiest = int(np.argmax(sound)), int(np.argmin(sound))
    assert not until(max(sound), (luckiest,))["recovered"]
    kind, length = until(max(sound), (luckiest, unluckiest)).request.amendments[-1]
    assert (kind, length.blocks, length.weight) == ("recovery", 0, 0)


@pytest.mark.slow
def test_a_recovery_whose_allowance_is_too_large_is_delivered_with_a_flag(alter_plans):
    alter_plans(0.3, can_recover=True)
    with pytest.warns(UserWarning, match="misses target|too coarse"):
        result = simulate(CHAIN, dt=0.15, target_error={"current": "0.4%"})
    assert result.recovered
    assert result.misses_target
    assert result.current_allowance > result.current_target_error > result.current_err


@pytest.mark.parametrize(("dt", "can_recover"), [(0.3, False), (0.6, True)])
def test_a_blow_up_with_no_way_out_fails(dt, can_recover, alter_plans, piloted):
    alter_plans(dt, can_recover=can_recover)
    with pytest.raises(BlowUpError, match=r"blew up at dt = 0\.3,"):
        record_of(row_of("1%"), piloted())


def config(tight):
    """Two sweeps share their stores, so one's amendment changes the files that the other's markers list."""
    sweeps = {"loose": {"target_error": {"current": "30%"}}, "tight": {"target_error": {"current": tight}}}
    return NO_DASHBOARD | KEYS | {"dt": DT, "seeds": 2, "checkpoint_seconds": 0.05, "sweeps": sweeps}


@pytest.mark.parametrize(
    ("changes", "kinds", "remark"),
    [
        ({"variance_share": 0.15}, ["extension"], "extended"),
        ({"variance_share": 0.4, "dt": RISKY_STEP, "can_recover": True}, ["recovery", "extension"], "after a blow-up"),
    ],
)
def test_a_sweep_that_is_killed_in_an_amendment_equals_one_in_one_go(changes, kinds, remark, alter_plans, new_folder):
    alter_plans(**changes)
    folder, in_one_go, row = new_folder(), new_folder(), row_of("0.15%")
    for each in (folder, in_one_go):
        solution(row.point, PREPARATION, Results(each.configure(config("0.15%")).results), lambda: True)
    on_record = Results(folder.results).amendments(row)

    run = folder.launch("tables")
    wait_until(lambda: on_record.exists() or run.popen.poll() is not None, 300)
    folder.wait_for_new_checkpoint(run)
    run.signal(signal.SIGKILL)
    status = folder.start("noisychain", "status").wait().output
    assert remark in status
    assert status.count("100%") == 1
    assert "Every job is finished" not in folder.start("noisychain", "plan").wait().output

    folder.succeed("tables", "--rerun-incomplete")
    in_one_go.succeed("tables")
    assert folder.table_bytes() == in_one_go.table_bytes()
    assert [each["kind"] for each in json.loads(on_record.read_text())["amendments"]] == kinds
    assert "missed the target, so it is extended" in folder.logs()
    assert ("blew up at dt = 0.21" in folder.logs()) == ("recovery" in kinds)
    assert "Nothing to be done" in in_one_go.succeed("tables")
    assert "Every job is finished" in folder.start("noisychain", "plan").wait().output

    point = open_sweep("tight", results=folder.results).isel(point=0)
    assert point.extended_by > 1.5
    assert point.recovered == ("recovery" in kinds)
    assert folder.start("noisychain", "pack", "--stores", "--output", "all.zip").wait().status == 0
    assert any(name.endswith(on_record.name) for name in zipfile.ZipFile(folder.path / "all.zip").namelist())
    folder.configure(config("30%") | {"N": 8})
    assert folder.start("noisychain", "clean", "--yes").wait().status == 0
    assert not on_record.parent.exists()


@only_in_the_soak
def test_soak_an_extension_on_several_hosts_equals_that_in_memory(alter_plans, new_site):
    alter_plans(variance_share=0.15)
    cluster = {"kind": "slurm", "cores": 1, "memory": "2GB", "dashboard": False}
    shared = SiteFolder(new_site(absence_seconds=60), "work").configure(config("0.3%") | {"cluster": cluster})
    solution(row_of("0.3%").point, PREPARATION, Results(shared.results), lambda: True)
    shared.succeed("tables", cores=2)
    assert "Recomputing from" not in shared.logs()
    assert "Nothing to be done" in shared.on("node1").succeed("tables", cores=2)
    in_memory = simulate(CHAIN, dt=DT, target_error={"current": "0.3%"}, seeds=2)
    assert in_memory.extended_by > 2
    assert shared.table("tight").current_corrected.item() == pytest.approx(in_memory.current_corrected.item(), rel=1e-9)
