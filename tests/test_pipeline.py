"""Real Snakemake runs on a local cluster."""

import os
import re
import signal

import pytest
from harness import SMALL

from noisychain import Chain, open_sweep, simulate
from noisychain.basics.naming import with_error


def test_run_reports_as_it_goes_and_ends_with_the_tables(finished):
    assert re.search(r"Dask dashboard: http://127\.0\.0\.1:\d+", finished.output)
    assert re.search(r"progress: \d+% done.*remaining", finished.output)
    assert (finished.results / "tables" / "table1.md").read_text() in finished.output
    assert "results/tables" in finished.output
    warning = "WARNING: ragged, flip N=60 nu2=0.25 gamma=1: too short"
    assert warning in finished.output
    assert warning in finished.logs()
    assert "Warning:" not in finished.output
    assert "Traceback" not in finished.output


@pytest.mark.everyday
def test_a_sweep_that_is_killed_resumes_to_the_numbers_of_simulate(folder):
    folder.configure(SMALL | {"seeds": 1, "time": 4e7, "checkpoint_seconds": 0.05, "sweeps": {"a": {"N": 14}}})
    run = folder.launch()
    folder.wait_for_new_checkpoint(run)
    run.signal(signal.SIGKILL)
    run.wait()
    output = folder.succeed()
    assert "resuming at" in folder.logs()
    undisturbed = simulate(Chain(N=14, nu2=0.25, gamma=1), time=4e7, estimator="direct")
    (row,) = folder.table("a").itertuples()
    assert (row.s_N, row.current) == pytest.approx((undisturbed.s_N.item(), undisturbed.current.item()), rel=1e-9)
    assert with_error(row.s_N_corrected, row.s_N_corrected_err) in output
    assert "Temperature profiles" in (folder.results / "report.html").read_text()


def test_running_again_computes_nothing(finished):
    assert "Nothing to be done" in finished.succeed()


def test_a_job_in_a_sweep_equals_simulate(finished):
    alone = simulate(Chain(N=4, nu2=0.25, gamma=1), time=1e5, seed=7)
    point = open_sweep("ragged", finished.results).sel(N=4, dim=1)
    assert point.s_N_per_seed.sel(seed=7).item() == pytest.approx(alone.s_N.item(), rel=1e-12)


def test_snakemake_conventions(finished):
    assert "good condition" in finished.succeed("--lint")
    assert "digraph" in finished.succeed("--dag", "dot", "tables")
    finished.succeed("--report", "snakemake-report.html")
    report = (finished.path / "snakemake-report.html").read_text()
    for text in (
        "table1.csv",
        "a row for each point",
        "The kurtosis, which is 3",
        "each beside the number that tests it",
    ):
        assert text in report


def test_dry_run_starts_and_writes_nothing(folder):
    output = folder.succeed("-n", "tables", "--config", "seeds=3")
    assert "simulate" in output
    assert not folder.results.exists()


def test_configfile_replaces_the_default_config(folder):
    (folder.path / "mine.yaml").write_text("sweeps: {mine: {N: [5, 6], gamma: 1}}")
    output = folder.succeed("-n", "--configfile", "mine.yaml", "--config", "seeds=3")
    assert re.search(r"simulate +6\n", output)


def test_bad_config_is_refused_before_anything_starts(folder):
    folder.configure(SMALL | {"dt": 2})
    assert "stability limit" in folder.fail()
    assert not folder.results.exists()


def test_running_without_the_profile_is_explained(folder):
    assert "profiles/default" in folder.configure(SMALL).fail("--workflow-profile", "none", "tables")


PARENT = """
module chains:
    snakefile: "chains/Snakefile"
    config: config["chains"]

use rule * from chains as chains_*

onstart:
    print("the parent's own hook")

rule copy:
    input: "elsewhere/tables/a.csv"
    output: "copy.csv"
    shell: "cp {input} {output}"
"""


def test_a_module_runs_the_config_that_it_is_given_and_the_longest_jobs_first(folder):
    (folder.path / "chains").mkdir()
    (folder.path / "Snakefile").rename(folder.path / "chains" / "Snakefile")
    (folder.path / "Snakefile").write_text(PARENT)
    given = SMALL | {"dt": 0.25, "bath_gamma": 10}
    given |= {"results": "elsewhere", "seeds": 1, "time": 1e6, "sweeps": {"a": {"N": [20, 60, 5, 40]}}}
    folder.configure({"chains": given, "of the parent": 1})
    output = folder.succeed("copy.csv", "--configfile", "config.yaml")
    assert "the parent's own hook" in output
    assert re.search(r"warning: a, N = 20, .* would do", output)
    assert len((folder.path / "copy.csv").read_text().splitlines()) == 5
    folder.results = folder.path / "elsewhere"
    markers = sorted(folder.results.glob("runs/*/*.done*"), key=lambda path: path.stat().st_mtime_ns)
    assert [path.parent.name.split("_")[1] for path in markers] == ["N60", "N40", "N20", "N5"]


SLOW_SOLVERS = """
import pathlib, sys, time
import dask.system

dask.system.CPU_COUNT = 3  # Two of the workers will be held up.
if "spawn_main" in " ".join(sys.orig_argv):
    from noisychain.experiments.paper.experiment import Paper

    def after(pattern, count, solve):
        def held_up(point):
            while point.chain.N == 30 and len(list(pathlib.Path("results/runs").glob(pattern))) < count:
                time.sleep(0.1)
            return solve(point)

        return held_up

    solvers = Paper.solvers
    solvers["groundwork"] = after("*_N14_*/*.done*", 3, solvers["groundwork"])
    solvers["references"] = after("*_N30_*/*.done*", 3, solvers["references"])
"""


def test_nothing_waits_for_a_solution_that_it_does_not_need(folder):
    """N = 30 has the longest jobs. Its preparation ends only after the other jobs, and its references after its own."""
    folder.customise_python(SLOW_SOLVERS).configure(SMALL | {"seeds": 3, "sweeps": {"a": {"N": [14, 30]}}})
    run = folder.launch("tables", cores=3).wait(200)
    assert run.status == 0, run.output


def test_workers_solve_and_reduce_once_and_log_their_time(finished):
    points = [path.parent for path in finished.results.glob("runs/*/groundwork.npz")]
    assert points
    for point in points:
        logs = {path.stem: path.read_text() for path in (finished.results / "logs" / point.name).iterdir()}
        # An ensemble is prepared for the sake of its plan, and has no exact values.
        assert ({"groundwork"} if point.name.startswith("ensemble") else {"groundwork", "references"}) < set(logs)
        for name, log in logs.items():
            assert len(re.findall(r"task done; CPU seconds: [\d.]+ in all", log)) == 1
            assert ("reducing" in log) == name.startswith("seed")


def test_editing_a_sweep_computes_only_what_is_new(new_folder, small):
    folder = new_folder().copy(small)
    short, checkpoints = folder.table_bytes(), folder.checkpoints()

    # Moved, touched, reordered and commented.
    folder.results.rename(folder.path / "my résults; $(true)")
    base = dict(reversed(SMALL.items())) | {"results": "my résults; $(true)"}
    folder.configure(base)
    with (folder.path / "config.yaml").open("a") as config:
        config.write("# a remark\n")
    for path in sorted(folder.path.rglob("*"), reverse=True):
        os.utime(path)
    folder.succeed("tables")
    assert (folder.table_bytes(), folder.tasks_done()) == (short, small.tasks_done())

    # More seeds, points and sweeps.
    grown = base | {"sweeps": {"a": {"N": [6, 14, 8], "seeds": 3}, "b": {"N": 6}}}
    folder.configure(grown).succeed("tables")
    assert len(folder.checkpoints() - checkpoints) == 5
    assert folder.table("a").seeds.tolist() == [3, 3, 3]
    assert short["a.csv"].startswith(folder.table_bytes()["b.csv"])

    # Longer, which continues the stores and equals one go on one worker.
    folder.configure(base | {"time": 2e5}).succeed("tables", cores=2)
    assert "resuming at" in folder.logs()
    in_one_go = new_folder().configure(SMALL | {"time": 2e5})
    in_one_go.succeed("tables")
    assert folder.table_bytes()["a.csv"] == in_one_go.table_bytes()["a.csv"] != short["a.csv"]

    # Shorter again, beside the longer one: both are read from what is stored.
    checkpoints = folder.checkpoints()
    folder.configure(base | {"sweeps": {"a": {"N": [6, 14]}, "b": {"N": [6, 14], "time": 2e5}}}).succeed("tables")
    assert folder.table_bytes()["a.csv"] == short["a.csv"]
    assert folder.table_bytes()["b.csv"] == in_one_go.table_bytes()["a.csv"]
    assert folder.checkpoints() == checkpoints


def test_one_failing_job_does_not_stop_the_rest_and_its_old_table_stays_with_a_notice(folder, small):
    folder.copy(small)
    blocked = next(folder.results.glob("runs/*N6_*")) / "seed2.zarr"
    blocked.write_text("in the way")
    folder.configure(SMALL | {"seeds": 3, "sweeps": SMALL["sweeps"] | {"b": {"N": 14}}})
    run = folder.launch("tables").wait()
    assert run.status == 1
    assert run.output.count("seed2 failed: FileExistsError") == 1
    assert 'File "' not in run.output
    assert "FileExistsError" in next(folder.results.glob("logs/*N6_*/seed2*.log")).read_text()
    assert sorted(folder.table_bytes().keys() - small.table_bytes().keys()) == ["b.csv", "b.md", "b.tex"]
    assert small.table_bytes().items() <= folder.table_bytes().items()
    assert "Out of date" in run.output.partition("Tables are in")[2]
    assert "## a" not in run.output
    blocked.unlink()
    folder.succeed("tables")
    assert folder.table("a").seeds.tolist() == [3, 3]
    assert not (folder.results / "OUT_OF_DATE.txt").exists()
    assert "FileExistsError" in next(folder.results.glob("logs/*N6_*/seed2*.log")).read_text()
