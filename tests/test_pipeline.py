"""Real Snakemake runs on a local cluster."""

import os
import re
import shutil
import subprocess

import pytest
from harness import wait_until

from noisychain import Chain, open_sweep, simulate

BASE = {"seeds": 2, "time": 2e4, "nu2": 0.25, "gamma": 1, "sweeps": {"a": {"N": [6, 14]}}}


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
    assert "table1.csv" in (finished.path / "snakemake-report.html").read_text()


def test_dry_run_starts_and_writes_nothing(folder):
    output = folder.succeed("-n", "tables", "--config", "seeds=3")
    assert "simulate" in output
    assert not folder.results.exists()


def test_configfile_replaces_the_default_config(folder):
    (folder.path / "mine.yaml").write_text("sweeps: {mine: {N: [5, 6], gamma: 1}}")
    output = folder.succeed("-n", "--configfile", "mine.yaml", "--config", "seeds=3")
    assert re.search(r"simulate +6\n", output)


def test_bad_config_is_refused_before_anything_starts(folder):
    folder.configure(BASE | {"dt": 2})
    assert "stability limit" in folder.fail()
    assert not folder.results.exists()


def test_running_without_the_profile_is_explained(folder):
    run = folder.configure(BASE).launch("--workflow-profile", "none", "tables").wait()
    assert run.status == 1
    assert "profiles/default" in run.output


def test_longest_jobs_go_first(folder):
    folder.configure(BASE | {"seeds": 1, "time": 1e6, "sweeps": {"a": {"N": [20, 60, 5, 40]}}}).succeed(
        "tables", cores=1
    )
    markers = sorted(folder.results.glob("runs/*/*.done*"), key=lambda path: path.stat().st_mtime_ns)
    assert [path.parent.name.split("_")[1] for path in markers] == ["N60", "N40", "N20", "N5"]


SLOW_SOLVERS = """
import pathlib, sys, time
import dask.system

dask.system.CPU_COUNT = 3  # Two of the workers will be held up.
if "spawn_main" in " ".join(sys.orig_argv):
    from noisychain import kinds

    def after(pattern, count, solve):
        def held_up(point):
            while point.chain.N == 30 and len(list(pathlib.Path("results/runs").glob(pattern))) < count:
                time.sleep(0.1)
            return solve(point)

        return held_up

    solvers = kinds._PointKind.solvers
    solvers["groundwork"] = after("*_N14_*/*.done*", 3, solvers["groundwork"])
    solvers["references"] = after("*_N30_*/*.done*", 3, solvers["references"])
"""


def test_nothing_waits_for_a_solution_that_it_does_not_need(folder):
    """N = 30 has the longest jobs. Its groundwork ends only after the other jobs, and its references after its own."""
    (folder.path / "sitecustomize.py").write_text(SLOW_SOLVERS)
    folder.configure(BASE | {"seeds": 3, "sweeps": {"a": {"N": [14, 30]}}})
    run = folder.start("snakemake", "--cores", 3, "tables", PYTHONPATH=str(folder.path)).wait(200)
    assert run.status == 0, run.output


def test_workers_solve_and_reduce_once_and_log_their_time(finished):
    points = [path.parent for path in finished.results.glob("runs/*/groundwork.npz")]
    assert points
    for point in points:
        logs = {path.stem: path.read_text() for path in (finished.results / "logs" / point.name).iterdir()}
        assert {"groundwork", "references"} < set(logs)
        for name, log in logs.items():
            assert len(re.findall(r"task done; CPU seconds: [\d.]+ in all", log)) == 1
            assert ("reducing" in log) == name.startswith("seed")


def test_editing_a_sweep_computes_only_what_is_new(new_folder):
    folder = new_folder().configure(BASE)
    folder.succeed("tables")
    short, checkpoints = folder.table_bytes(), folder.checkpoints()

    # Moved, touched, reordered and commented.
    folder.results.rename(folder.path / "my résults; $(true)")
    base = dict(reversed(BASE.items())) | {"results": "my résults; $(true)"}
    folder.configure(base)
    with (folder.path / "config.yaml").open("a") as config:
        config.write("# a remark\n")
    for path in sorted(folder.path.rglob("*"), reverse=True):
        os.utime(path)
    assert "Dask dashboard" not in folder.succeed("tables")
    assert (folder.table_bytes(), folder.checkpoints()) == (short, checkpoints)

    # More seeds, points and sweeps.
    grown = base | {"sweeps": {"a": {"N": [6, 14, 8], "seeds": 3}, "b": {"N": 6}}}
    folder.configure(grown).succeed("tables")
    assert len(folder.checkpoints() - checkpoints) == 5
    assert folder.table("a").seeds.tolist() == [3, 3, 3]
    assert short["a.csv"].startswith(folder.table_bytes()["b.csv"])

    # Longer, which continues the stores and equals one go on one worker.
    folder.configure(base | {"time": 2e5}).succeed("tables")
    assert "resuming at" in folder.logs()
    in_one_go = new_folder().configure(BASE | {"time": 2e5})
    in_one_go.succeed("tables", cores=1)
    assert folder.table_bytes()["a.csv"] == in_one_go.table_bytes()["a.csv"] != short["a.csv"]

    # Shorter again, then longer again: both are read from what is stored.
    checkpoints = folder.checkpoints()
    for config, expected in ((base, short), (base | {"time": 2e5}, in_one_go.table_bytes())):
        folder.configure(config).succeed("tables")
        assert folder.table_bytes()["a.csv"] == expected["a.csv"]
        assert folder.checkpoints() == checkpoints


def test_a_table_asked_for_by_name_is_not_stale(folder):
    for sites in (5, 6, 5):
        folder.configure(BASE | {"seeds": 1, "sweeps": {"a": {"N": sites}}}).succeed("results/tables/a.csv")
        assert folder.table("a").N.item() == sites


def test_damage_to_a_finished_run_is_repaired(folder):
    folder.configure(BASE).succeed("tables")
    tables = folder.table_bytes()
    first, second, *_ = sorted(folder.results.glob("runs/*/*.zarr"))
    (first / "energy_moments" / "0.0.0.0").write_bytes(b"short")
    assert "1 damaged" in folder.start("noisychain", "status").wait().output
    # Damage of the same size shows only when the store is read.
    chunk = second / "temperature" / "0.0.0"
    chunk.write_bytes(chunk.read_bytes()[::-1])
    output = folder.succeed("tables")
    assert output.count("damaged store") == 2
    assert folder.table_bytes() == tables


def test_one_failing_job_does_not_stop_the_rest_or_leave_a_stale_table(folder):
    folder.configure(BASE | {"seeds": 1}).succeed("tables")
    blocked = next(folder.results.glob("runs/*N6_*")) / "seed1.zarr"
    blocked.write_text("in the way")
    folder.configure(BASE | {"sweeps": BASE["sweeps"] | {"b": {"N": 14}}})
    run = folder.launch("tables").wait()
    assert run.status == 1
    assert "seed1 failed: FileExistsError" in run.output
    assert "FileExistsError" in next(folder.results.glob("logs/*N6_*/seed1*.log")).read_text()
    assert sorted(folder.table_bytes()) == ["b.csv", "b.md", "b.tex"]
    blocked.unlink()
    folder.succeed("tables")
    assert folder.table("a").seeds.tolist() == [2, 2]


def test_full_disk_is_explained_and_the_run_resumes(new_folder):
    config = BASE | {"time": 1e6}
    folder = new_folder().configure(config)
    folder.results.mkdir()
    if (
        not shutil.which("mount")
        or subprocess.run(["mount", "-t", "tmpfs", "-o", "size=1m", "tmpfs", folder.results]).returncode
    ):
        pytest.skip("mounting a small file system needs root")
    try:
        assert folder.fail("tables").count("no space left") == 1
        subprocess.run(["mount", "-o", "remount,size=200m", folder.results], check=True)
        folder.succeed("tables")
        roomy = new_folder().configure(config)
        roomy.succeed("tables")
        assert folder.table_bytes() == roomy.table_bytes()
    finally:
        wait_until(lambda: subprocess.run(["umount", folder.results]).returncode == 0, 20)
