"""Slurm as sites run it, on a real Slurm. The allocations sleep, and a running one counts as connected."""

import os
import shutil
import threading
import time
from pathlib import Path

import pytest
from harness import wait_until

from noisychain.basics.errors import UserError
from noisychain.cluster import slurm_allocations, slurm_commands
from noisychain.cluster.slurm_allocations import Allocations
from noisychain.cluster.slurm_commands import SlurmJobs, cancel_leftovers, notes_on_allocations
from noisychain.storage.locks import locked
from noisychain.storage.results_folder import Results

pytestmark = pytest.mark.xdist_group("slurm")

HEADER = "#!/bin/sh\n#SBATCH --output=/dev/null\n#SBATCH --chdir=/\n"
RESULTS = Results(Path("results"))


def begin_another_run(results, say):
    with locked(results.lock) as lock:
        cancel_leftovers(results, lock, say)


class Run:
    def __init__(self, slurm, command="exec sleep 600", cores_each=1, most=8):
        self.slurm, self.said = slurm, []
        self.strangers = set(slurm.jobs())
        jobs = SlurmJobs.of_new_run("worker", RESULTS)
        self.allocations = Allocations(jobs, HEADER + command, cores_each, most, self.said.append)

    def ours(self, *states):
        return sorted(set(self.slurm.jobs(*states)) - self.strangers, key=int)

    def adjust(self, tasks):
        self.allocations.adjust(tasks, dict.fromkeys(self.ours("RUNNING"), 0))

    def adjust_until(self, tasks, condition):
        wait_until(lambda: self.adjust(tasks) or condition(), 60)

    def assert_settles_on(self, tasks, count):
        self.adjust_until(tasks, lambda: len(self.ours("RUNNING")) == count)
        for _ in range(5):
            self.adjust(tasks)
        assert len(self.ours("PENDING,RUNNING")) == count

    def assert_closes(self):
        self.allocations.close()
        wait_until(lambda: not self.ours(), 60)
        assert set(self.slurm.jobs()) == self.strangers


@pytest.fixture(autouse=True)
def no_pauses(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    for name in ("SHORTEST_POLL_SECONDS", "LONGEST_POLL_SECONDS", "LINGER_SECONDS"):
        monkeypatch.setattr(slurm_allocations, name, 0)


@pytest.fixture
def wrap(tmp_path, monkeypatch):
    """Put a site's own script in front of a Slurm command, which it finds as $real."""

    def wrap(command, script):
        (tmp_path / command).write_text(f"#!/bin/bash\nreal={shutil.which(command)}\n{script}\n")
        (tmp_path / command).chmod(0o755)

    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    return wrap


def submit_stranger(slurm, *options):
    return slurm.ask("sbatch", "--parsable", "--output=/dev/null", "--job-name=worker", *options, "--wrap=sleep 600")[0]


def test_allocations_follow_the_tasks_up_to_the_most_and_busy_ones_are_kept(slurm):
    run = Run(slurm, cores_each=2, most=3)
    run.assert_settles_on(tasks=3, count=2)
    run.assert_settles_on(tasks=100, count=3)
    first, busy, last = run.ours()
    run.allocations.adjust(1, {first: 0, busy: 1, last: 0})
    wait_until(lambda: run.ours() == [busy], 60)
    run.assert_closes()


def test_a_full_machine_is_waited_for(slurm):
    stranger = submit_stranger(slurm, "--exclusive")
    run = Run(slurm)
    run.adjust_until(1, lambda: run.said)
    assert run.said[0].startswith("Waiting for Slurm: 1 queued (")
    assert "Resources" in run.said[0] or "Priority" in run.said[0]
    assert run.allocations.are_queued
    queued = run.ours()
    slurm.ask("scancel", stranger)
    run.assert_settles_on(1, 1)
    assert run.ours() == queued
    assert not run.allocations.are_queued


@pytest.mark.parametrize(
    ("thing", "closed", "opened", "reason"),
    [
        ("PartitionName=main", ["State=DOWN"], "State=UP", "PartitionDown"),
        ("PartitionName=main", ["State=DRAIN"], "State=UP", "inactive or drain"),
        ("NodeName=localhost", ["State=DRAIN", "Reason=repairs"], "State=RESUME", "Node"),
    ],
    ids=["partition down", "partition drained", "node drained"],
)
def test_maintenance_is_waited_out(slurm, thing, closed, opened, reason):
    slurm.update(thing, *closed)
    run = Run(slurm)
    run.adjust_until(2, lambda: reason in "".join(run.said))
    assert run.allocations.are_queued
    slurm.update(thing, opened)
    run.assert_settles_on(2, 2)


def test_a_limit_on_submitted_jobs_is_named_once_and_lived_with(slurm, wrap):
    """Real limits need Slurm's accounting database. The words are Slurm's."""
    refusal = (
        "sbatch: error: QOSMaxSubmitJobPerUserLimit\nsbatch: error: Batch job submission failed: "
        "Job violates accounting/QOS policy (job submit limit, user's size and/or time limits)"
    )
    wrap("sbatch", f'[ $(squeue -h -t PD,R | wc -l) -lt 2 ] && exec $real "$@"\necho "{refusal}" >&2; exit 1')
    strangers = [submit_stranger(slurm) for _ in range(2)]
    run = Run(slurm)
    run.adjust(5)
    assert run.allocations.are_queued
    slurm.ask("scancel", *strangers)
    run.assert_settles_on(5, 2)
    assert "".join(run.said).count("warning: Slurm says: sbatch: error: QOSMaxSubmitJobPerUserLimit") == 1


def test_a_banner_never_gets_another_job_cancelled(slurm, wrap):
    stranger = submit_stranger(slurm)
    wrap("sbatch", f'echo "{stranger}"; printf "Caf\\xe9 closed for {stranger} days\\n"; $real "$@"; echo "{stranger}"')
    run = Run(slurm)
    run.assert_settles_on(2, 2)
    run.assert_settles_on(1, 1)
    run.assert_closes()


def test_a_job_that_sbatch_made_despite_an_error_is_not_lost(slurm, wrap):
    wrap("sbatch", '$real "$@"; echo "sbatch: error: Socket timed out on send/recv operation" >&2; exit 1')
    run = Run(slurm)
    run.assert_settles_on(2, 2)
    run.assert_closes()


def test_a_users_own_variables_hide_nothing(slurm, monkeypatch):
    for name, value in {"SQUEUE_STATES": "FAILED", "SQUEUE_NAMES": "other", "SCANCEL_STATE": "PENDING"}.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setenv("SBATCH_JOB_NAME", "other")
    run = Run(slurm)
    run.assert_settles_on(2, 2)
    run.assert_closes()


def test_a_hidden_partition(slurm, wrap):
    """Slurm hides nothing from root, so the commands run as another user."""
    ordinary = "cd /; exec setpriv --reuid=65534 --regid=65534 --clear-groups $real"
    wrap("sbatch", f'{ordinary} "${{@:1:$#-1}}" < "${{@: -1}}"')
    wrap("squeue", f'{ordinary} "$@"')
    wrap("scancel", f'{ordinary} "$@"')
    slurm.update("PartitionName=main", "Hidden=YES")
    run = Run(slurm)
    run.assert_settles_on(2, 2)
    assert not os.popen("squeue --me --noheader").read()
    run.assert_closes()


def test_jobs_on_another_cluster(slurm, wrap):
    """Real clusters need Slurm's accounting database. Here this Slurm answers only to the name "far"."""
    wrap("sbatch", 'echo "$($real "$@");far"')
    only_far = '[[ " $* " == *" --clusters=far "* ]] || exit 0\n'
    only_far += 'for word; do shift; [ "$word" = --clusters=far ] || set -- "$@" "$word"; done'
    wrap("squeue", f'{only_far}\necho "CLUSTER: far"; exec $real "$@"')
    wrap("scancel", f'{only_far}\nexec $real "$@"')
    run = Run(slurm)
    run.assert_settles_on(2, 2)
    run.assert_settles_on(1, 1)
    run.assert_closes()


@pytest.mark.parametrize(
    ("directive", "words"),
    [("--time=10", r"\(Partition\w+\).* walltime"), ("--cpus-per-task=100", r"\(PartitionConfig\).* cores")],
)
def test_a_request_that_can_never_start_is_warned_of_and_then_ends_the_run(slurm, monkeypatch, directive, words):
    slurm.update("PartitionName=main", "MaxTime=5")
    run = Run(slurm, f"#SBATCH {directive}\nsleep 600")
    run.adjust_until(1, lambda: "cannot start as asked" in "".join(run.said))
    assert not run.allocations.are_queued
    monkeypatch.setattr(slurm_allocations, "DOUBT_SECONDS", 0)
    with pytest.raises(UserError, match=words):
        run.adjust(1)
    run.assert_closes()


def test_empty_listings_neither_end_the_run_nor_double_its_allocations(slurm, wrap, tmp_path):
    slurm.update("PartitionName=main", "State=DOWN")
    wrap("squeue", f'[ -e "{tmp_path}/blank" ] || exec $real "$@"')
    run = Run(slurm)
    run.adjust(4)
    for _ in ("before they were ever listed", "and after"):
        (tmp_path / "blank").touch()
        for _ in range(3):
            run.adjust(4)
        (tmp_path / "blank").unlink()
        run.adjust(4)
        assert len(run.ours()) == 4


def test_an_allocation_that_stays_missing_is_replaced(slurm, wrap, monkeypatch):
    """As where Slurm forgets a job as soon as it ends."""
    wrap("squeue", '$real "$@" | grep -v "CANCELLED\\|COMPLETING"; true')
    run = Run(slurm)
    run.assert_settles_on(1, 1)
    slurm.ask("scancel", *run.ours())
    monkeypatch.setattr(slurm_allocations, "DOUBT_SECONDS", 0.5)
    run.assert_settles_on(1, 1)


def test_a_suspended_allocation_is_named_and_then_replaced(slurm, monkeypatch):
    run = Run(slurm)
    run.assert_settles_on(1, 1)
    (first,) = run.ours()
    slurm.ask("scontrol", "suspend", first)
    run.allocations.adjust(1, {first: 1})  # Dask takes minutes to miss its workers.
    assert f"allocation {first} is suspended" in run.said[-1]
    assert run.ours() == [first]
    monkeypatch.setattr(slurm_allocations, "STALL_SECONDS", 0)
    run.allocations.adjust(1, {first: 1})
    wait_until(lambda: run.ours("RUNNING"), 60)
    assert not run.ours("SUSPENDED")


def test_an_allocation_that_outlives_its_workers_is_replaced(slurm, monkeypatch):
    run = Run(slurm)
    run.assert_settles_on(1, 1)
    (first,) = run.ours()
    monkeypatch.setattr(slurm_allocations, "STALL_SECONDS", 0)
    run.allocations.adjust(1, {})
    assert f"allocation {first}: its workers are gone" in run.said[-1]
    (second,) = run.ours("PENDING,RUNNING")
    assert second != first


def test_a_failed_scancel_is_tried_again(slurm, wrap, tmp_path):
    wrap("scancel", f'mkdir "{tmp_path}/tried" && exit 1; exec $real "$@"')
    run = Run(slurm)
    run.assert_settles_on(1, 1)
    run.assert_closes()
    begin_another_run(RESULTS, run.said.append)
    assert "left" not in "".join(run.said)


@pytest.mark.parametrize("failure", ["exit 1", "exit 0", "sleep 600"])
def test_what_scancel_leaves_is_reported_and_cancelled_by_the_next_run(slurm, wrap, tmp_path, monkeypatch, failure):
    wrap("scancel", failure)
    run = Run(slurm)
    run.assert_settles_on(1, 1)
    with monkeypatch.context() as impatient:
        impatient.setattr(slurm_commands, "CANCEL_SECONDS", 0)
        run.allocations.close()
    assert "or run: scancel --name=worker-" in run.said[-1]
    (tmp_path / "scancel").unlink()
    begin_another_run(Results(RESULTS.root.rename("moved")), run.said.append)
    assert not run.ours("RUNNING")


def test_a_copy_of_a_live_runs_folder_cancels_nothing(slurm):
    run = Run(slurm)
    run.assert_settles_on(1, 1)
    begin_another_run(Results(shutil.copytree(RESULTS.root, Path("copy"))), run.said.append)
    assert run.ours("RUNNING")


def test_allocations_that_all_die_at_birth_end_the_run(slurm):
    run = Run(slurm, "exit 1")
    with pytest.raises(UserError, match="before their workers connect"):
        wait_until(lambda: run.allocations.adjust(2, {}), 60)


def test_beside_one_that_works_those_that_die_are_not_resubmitted_for_ever(slurm, tmp_path):
    births = tmp_path / "births"
    run = Run(slurm, f"echo >> '{births}'; [ $(wc -l < '{births}') = 1 ] && exec sleep 600")
    run.assert_settles_on(1, 1)
    survivor = dict.fromkeys(run.ours(), 1)
    wait_until(lambda: run.allocations.adjust(2, survivor) or "Going on with those" in "".join(run.said), 60)
    for _ in range(10):
        run.allocations.adjust(2, survivor)
        time.sleep(0.1)
    assert run.ours() == list(survivor)
    assert births.read_text().count("\n") == 4


def test_allocations_whose_workers_never_connect_are_named_replaced_and_at_last_given_up(slurm, monkeypatch):
    monkeypatch.setattr(slurm_allocations, "STALL_SECONDS", 0)
    said = []
    allocations = Allocations(SlurmJobs.of_new_run("worker", RESULTS), HEADER + "exec sleep 600", 1, 3, said.append, 1)
    with pytest.raises(UserError, match="before their workers connect"):
        wait_until(lambda: allocations.adjust(3, {}), 60)
    allocations.close()
    assert said[0].startswith("Waiting for")
    assert sum("never connected" in line for line in said) >= 3


def test_a_submission_that_a_stop_broke_off_stays_on_record(slurm, wrap, tmp_path):
    wrap("sbatch", f'touch "{tmp_path}/begun"; sleep 30')
    jobs, said = SlurmJobs.of_new_run("worker", RESULTS), []
    submitting = threading.Thread(target=jobs.submit, args=[HEADER])
    submitting.start()
    wait_until((tmp_path / "begun").exists)
    jobs.cancel_all(said.append)
    submitting.join()
    (note,) = notes_on_allocations(RESULTS)
    assert "sbatch was broken off" in said[0]
    assert jobs.by_hand in said[0]
    assert jobs.by_hand in note


def test_leftovers_are_named_once_on_a_machine_without_slurm(slurm, monkeypatch):
    jobs, said = SlurmJobs.of_new_run("worker", RESULTS), []
    jobs.submit(HEADER + "exec sleep 600")
    with monkeypatch.context() as patch:
        patch.setenv("PATH", "")
        for _ in range(2):
            begin_another_run(RESULTS, said.append)
    (warning,) = said
    assert jobs.by_hand in warning
