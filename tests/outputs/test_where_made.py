"""Outputs are the same whether a worker makes them or Snakemake's process does."""

import shutil

import xarray as xr
from harness import SMALL

from noisychain import open_sweep

STAGES = ["a.dataset", "a.figure", "a.grid", "a.summary", "a.table"]
DIES_ON_FIGURES = """
import os, sys

def kill_a_worker(event, arguments):
    if event == "import" and arguments[0].startswith("matplotlib"):
        os.kill(os.getpid(), 9)

if "spawn_main" in " ".join(sys.orig_argv):
    sys.addaudithook(kill_a_worker)
"""


def made_by_workers(folder):
    return sorted(log.stem for log in folder.results.glob("logs/*.log") if "task done" in log.read_text())


def contents(folder):
    paths = [*folder.results.glob("tables/*"), *folder.results.glob("figures/*"), folder.results / "report.html"]
    return {path.name: path.read_bytes() for path in paths}


def test_workers_make_each_output_and_rebuilding_it_needs_no_cluster(folder):
    first = folder.configure(SMALL).succeed()
    assert made_by_workers(folder) == STAGES
    made = contents(folder)
    dataset, grid = open_sweep("a", folder.results), xr.load_dataset(folder.results / "datasets/a.nc")

    for name in ("datasets", "tables", "figures", "logs"):
        shutil.rmtree(folder.results / name)
    second = folder.succeed()
    assert "connected" not in folder.logs()
    assert contents(folder) == made
    assert open_sweep("a", folder.results).identical(dataset)
    assert xr.load_dataset(folder.results / "datasets/a.nc").identical(grid)
    assert first.partition("## a\n")[2] == second.partition("## a\n")[2] != ""


def test_what_a_worker_dies_on_is_made_all_the_same(folder):
    output = folder.configure(SMALL).customise_python(DIES_ON_FIGURES).succeed("results/figures/a.png")
    assert "taken up" in (folder.results / "logs/a.figure.log").read_text()
    assert made_by_workers(folder) == ["a.dataset"]
    assert (folder.results / "figures/a.png").read_bytes().startswith(b"\x89PNG")
    assert "Traceback" not in output


def test_reductions_that_a_worker_lacks_are_made_again(folder, small):
    """The new job starts the cluster, and the other jobs count as finished."""
    folder.copy(small).configure(SMALL | {"sweeps": {"a": {"N": [6, 14, 8]}}})
    for reduction in folder.results.glob("runs/*/*.reduced*"):
        reduction.unlink()
    shutil.rmtree(folder.results / "logs")
    folder.succeed("tables")
    assert "a.dataset" in made_by_workers(folder)
    assert "failed" not in folder.logs()
    assert folder.table_bytes()["a.csv"].startswith(small.table_bytes()["a.csv"])
