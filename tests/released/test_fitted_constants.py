"""A fitted constant may be improved: no store depends on one, whether it is finished or stopped, released or new."""

import shutil
import subprocess

import pytest
import yaml
from edited_package import copy_package
from reference import DATA, Impatient

from noisychain.storage.results_folder import Results
from noisychain.storage.resume import Execution

REFIT = """
for _name, _value in list(globals().items()):
    if _name.isupper() and isinstance(_value, dict):
        globals()[_name] = {key: 1.25 * each for key, each in _value.items()}
    elif _name.isupper():
        globals()[_name] = 1.25 * _value
"""
NEW_KINDS = [
    {"N": 8, "nu2": 0.25, "target_error": 0.02},
    {"N": 8, "bond": "fput", "beta": 1, "target_error": 0.02},
    {"N": 70, "bond": "fput", "beta": 1, "gamma": 0, "bath_gamma": 1, "target_error": {"current": "1%"}},
    {"N": 8, "bond": "toda", "alpha": 0.5, "target_error": {"s_N": "2%", "current": "2%"}},
]


@pytest.fixture(scope="module")
def refitted(tmp_path_factory):
    """The environment in which every fitted constant is a quarter larger."""
    place = tmp_path_factory.mktemp("refitted")
    files = list(copy_package(place).rglob("fitted.py"))
    assert len(files) >= 5
    for file in files:
        file.write_text(file.read_text() + REFIT)
    return {"PYTHONPATH": str(place)}


@pytest.fixture
def released(folder, monkeypatch):
    monkeypatch.chdir(folder.path)
    subprocess.run(["tar", "-xf", DATA / "folder-93fd436.tar.xz", "-C", folder.path], check=True)
    return folder


def config_of(folder):
    return yaml.safe_load((folder.path / "config.yaml").read_text())


def tables_from(folder, stores, environment):
    """The tables that come of a folder of stores, or of none."""
    shutil.rmtree(folder.results, ignore_errors=True)
    if stores:
        shutil.copytree(folder.path / stores / "runs", folder.results / "runs")
    run = folder.start("snakemake", "--cores", 1, "tables", **environment).wait()
    assert run.status == 0, run.output
    return folder.table_bytes()


@pytest.mark.xdist_group("refitted")
@pytest.mark.parametrize("stores", ["finished", "stopped"])
def test_released_stores_give_the_same_tables(released, refitted, stores):
    config = config_of(released)
    del config["sweeps"]["points"][2]  # It was stopped in its pilot. With no store yet, it is free to change.
    released.configure(config)
    assert tables_from(released, stores, refitted) == tables_from(released, stores, {})


@pytest.mark.xdist_group("refitted")
def test_new_stores_give_the_same_tables(released, refitted):
    config = config_of(released)
    config["sweeps"]["points"] += NEW_KINDS
    config["sweeps"]["peaks"]["time"] = 1e5  # Long enough to be stopped.
    released.configure(config)
    expected = tables_from(released, None, {})
    released.results.rename(released.path / "new")
    assert tables_from(released, "new", refitted) == expected

    cut_short = released.path / "cut short"
    shutil.copytree(released.path / "new", cut_short, ignore=shutil.ignore_patterns("seed*"))
    for job in released.jobs():
        assert Execution(job, Results(cut_short), 0, Impatient(2)).run() is None
    assert tables_from(released, "cut short", refitted) == expected
    for job in released.jobs():  # An extension resumes once more, in a log of its own.
        assert Results(released.results).log(job.log_name).read_text().count("resuming at") == 1

    anew = tables_from(released, None, refitted)
    assert anew["points.csv"] != expected["points.csv"]
    assert anew["rings.csv"] != expected["rings.csv"]
