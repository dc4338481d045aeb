"""Outputs stay until their replacements are whole, and no two variables share a folder."""

import shutil
import signal
import zipfile

import psutil
import pytest
from harness import ENDLESS, SMALL, wait_until

from noisychain import open_sweep
from noisychain.basics.errors import UserError
from noisychain.outputs import letter_case
from noisychain.storage.file_system import read_folder
from noisychain.storage.results_folder import Results
from noisychain.studies.registry import load_plan


def outputs(folder):
    files = read_folder(folder.results)
    return {name: files[name] for name in files if name.startswith(("datasets", "tables", "figures", "report"))}


def test_a_longer_run_that_is_killed_leaves_the_old_outputs_and_says_that_they_are_out_of_date(folder):
    folder.configure(SMALL).succeed()
    before, notice = outputs(folder), folder.results / "OUT_OF_DATE.txt"
    assert not notice.exists()

    run = folder.configure(ENDLESS | {"sweeps": SMALL["sweeps"]}).launch()
    folder.wait_for_new_checkpoint(run)
    run.signal(signal.SIGKILL)
    assert outputs(folder) == before
    assert {"tables/a.csv", "figures/a.png", "report.html"} < set(notice.read_text().splitlines())
    assert "Out of date" in run.output
    assert "Out of date" in folder.start("noisychain", "status").wait().output
    with pytest.warns(UserWarning, match="out of date"):
        open_sweep("a", folder.results)

    folder.configure(SMALL).succeed()
    assert not notice.exists()
    assert folder.table_bytes()["a.csv"] == before["tables/a.csv"]
    assert "Out of date" not in folder.start("noisychain", "status").wait().output


def test_a_stale_figure_is_named_and_left_out_of_an_archive_and_a_table_can_be_forced(folder):
    folder.configure(SMALL | {"estimator": "exact"}).succeed()
    words = ["--config", "T_left=3"]
    folder.succeed("tables", *words)
    assert "Out of date" in folder.succeed("--report", "all.html", *words)
    assert "a (figure), report" in folder.start("noisychain", "pack", *words).wait().output
    packed = {name.removeprefix("results/results/") for name in zipfile.ZipFile(folder.path / "results.zip").namelist()}
    assert {"tables/a.csv", "datasets/a.nc"} <= packed
    assert not {"figures/a.png", "report.html"} & packed
    inode = (folder.results / "tables/a.csv").stat().st_ino
    folder.succeed("--force", "results/tables/a.csv", *words)
    assert (folder.results / "tables/a.csv").stat().st_ino != inode


SLEEPS_AFTER_THE_DATASET = """
import os, signal, sys

def sleep_once(event, arguments):
    if event == "os.utime" and str(arguments[0]).endswith("seals/a.dataset"):
        os.kill(os.getpid(), signal.SIGSTOP)

if "--forcerun" in sys.orig_argv:
    sys.addaudithook(sleep_once)
"""


def test_a_run_that_wakes_between_two_jobs_deletes_nothing_of_its_successors(folder, small):
    folder.copy(small).customise_python(SLEEPS_AFTER_THE_DATASET)
    sleeper = folder.launch("tables", "--forcerun", "dataset")
    wait_until(lambda: psutil.Process(sleeper.popen.pid).status() == "stopped")
    shutil.rmtree(*folder.results.glob(".workflow/lock.lease/*"))
    folder.succeed("tables", "--config", "seeds=1")
    left = read_folder(folder.results)
    sleeper.signal(signal.SIGCONT)
    assert sleeper.wait(60).status == 1
    assert "another run has taken over" in sleeper.output
    assert read_folder(folder.results) == left


FAILS_TO_DRAW = """
import sys

def refuse(event, arguments):
    if event == "import" and arguments[0].startswith("matplotlib"):
        raise MemoryError

sys.addaudithook(refuse)
"""


def test_a_stage_that_fails_keeps_its_old_outputs(folder):
    folder.configure(SMALL).succeed("results/figures/a.png")
    before = read_folder(folder.results / "figures")
    run = folder.customise_python(FAILS_TO_DRAW).launch("results/figures/a.png", "--forcerun", "figure").wait()
    assert run.status == 1
    assert read_folder(folder.results / "figures") == before


@pytest.mark.parametrize(("names", "clash"), [("Kk", "K and the name k"), ("nk", "n and the name N"), ("ab", None)])
def test_names_that_differ_only_in_case_are_refused_where_the_disk_ignores_it(names, clash, tmp_path, monkeypatch):
    chain = f"N: 4, gamma: 1, bond: {names[0]}*r^2, onsite: {names[1]}*q^2, parameters: {dict.fromkeys(names, 1)}"
    (tmp_path / "config.yaml").write_text(f"sweeps: {{a: {{{chain}}}}}")
    plan, results = load_plan([tmp_path / "config.yaml"]), Results(tmp_path / "results")
    mkdir = type(tmp_path).mkdir
    if not (tmp_path / "CONFIG.YAML").exists():
        letter_case.refuse_names_alike(plan, results)
        monkeypatch.setattr(type(tmp_path), "mkdir", lambda path: mkdir(path.with_name(path.name.lower())))
    if clash:
        with pytest.raises(UserError, match=clash):
            letter_case.refuse_names_alike(plan, results)
    else:
        letter_case.refuse_names_alike(plan, results)
    assert not list(results.root.glob("datasets/*"))
