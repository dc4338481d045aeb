"""What an archive holds, and that the work goes on from it."""

import json
import shutil
import zipfile
from pathlib import Path

import pytest
from harness import SMALL

from noisychain import open_sweep
from noisychain.basics.versions import code_version
from noisychain.storage.locks import locked
from noisychain.storage.results_folder import Results
from noisychain.studies.registry import load_plan


def names_in(archive):
    with zipfile.ZipFile(archive) as packed:
        return {name.partition("/")[2] for name in packed.namelist()}


def test_only_the_stores_of_the_config_are_packed_and_no_stale_output(stored, command):
    (point,) = Path("results/runs").glob("flip_N16_*")
    (point / "private.txt").write_text("mine")
    assert "Run snakemake" in command("pack", "--configfile", "small.yaml", status=1)
    assert "left out the outputs of points" in command("pack", "--configfile", "small.yaml", "--stores")
    store = {str(file) for file in (point / "seed0.zarr").rglob("*") if file.is_file()}
    beside = {f"{point}/groundwork.npz", f"{point}/seed0.done9"}
    assert {name for name in names_in("results.zip") if name.startswith("results/")} == store | beside
    assert zipfile.Path("results.zip", "results/config.yaml").read_bytes() == Path("small.yaml").read_bytes()


def test_the_packed_config_gives_the_same_jobs_anywhere(stored, command, tmp_path, monkeypatch):
    files = [tmp_path / "masses.txt", Path("../far away/masses.txt"), Path("data/masses.txt")]
    for number, file in enumerate(files, 2):
        file.parent.mkdir(exist_ok=True)
        file.write_text(f"1\n{number}\n1\n{number}\n")
    Path("mine.yaml").write_text(f"""
        results: {json.dumps(str(stored / "results"))}  # On this machine.
        cluster: {{kind: slurm, cores: 2, memory: 1GB}}
        target_error: 0.01
        gamma: 0.30000000000000004
        sweeps:
          2024: {{N: 4, functions: {{p: {{2: 1}}}}, nu2: 1e-5}}
          files: &files {{N: 4, masses: {json.dumps([{"file": str(file)} for file in files])}}}
          again: *files
        """)
    jobs = load_plan([Path("mine.yaml")], {"time": 1e4, "seeds": 3}).jobs
    command("pack", "--configfile", "mine.yaml", "--stores", "--config", "time=1e4", "--config", "seeds=3")
    shutil.unpack_archive("results.zip", tmp_path / "colleague")
    for file in files:
        file.unlink()
    monkeypatch.chdir(tmp_path / "colleague" / "results")
    plan = load_plan([Path("config.yaml")])
    packed, given = ({name: (job.requests, job.label) for name, job in each.items()} for each in (plan.jobs, jobs))
    assert packed == given
    assert (plan.config.results, plan.config.cluster.kind) == ("results", "local")
    assert "# On this machine." in Path("config-as-given.yaml").read_text()


@pytest.mark.parametrize(
    ("given", "override"), [("T: 2", "T_left=3"), ("T_left: 3", "T=2"), ("time: 9", "target_error=0.1")]
)
def test_overrides_are_packed_as_a_run_takes_them(stored, command, given, override):
    Path("mine.yaml").write_text(f"{given}\ngamma: 1\nsweeps: {{a: {{N: 4}}}}\n")
    key, value = override.split("=")
    command("pack", "--configfile", "mine.yaml", "--stores", "--config", override)
    shutil.unpack_archive("results.zip", "colleague")
    packed = load_plan([Path("colleague/results/config.yaml")])
    assert packed.jobs == load_plan([Path("mine.yaml")], {key: float(value)}).jobs


def test_each_file_is_packed_once_and_for_all_to_read(stored, command):
    Path("m.txt").write_text("1\n2\n1\n2\n")
    Path("versions.json").write_text("1\n3\n1\n3\n")
    files = ["m.txt", "./m.txt", str(stored / "m.txt"), f"../{stored.name}/m.txt", "versions.json"]
    sweeps = {f"s{number}": {"N": 4, "gamma": 1, "masses": {"file": file}} for number, file in enumerate(files)}
    Path("mine.yaml").write_text(json.dumps({"sweeps": sweeps}))
    command("pack", "--configfile", "mine.yaml", "--stores")
    entries = zipfile.ZipFile("results.zip").infolist()
    assert sorted(each.filename for each in entries if each.filename.endswith(("m.txt", "versions.json"))) == [
        "results/m.txt",
        "results/masses/1/versions.json",
        "results/versions.json",
    ]
    assert all(each.external_attr >> 16 & 0o444 == 0o444 for each in entries if each.filename.endswith(".md"))


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["--output", "taken.zip"], "taken.zip exists"),
        (["--output", "a.tar.gz"], "must end in .zip"),
        (["--output", "absent/a.zip"], "no folder absent"),
        (["--config", "results=absent"], "no results in absent"),
    ],
)
def test_a_refusal_names_its_cause_and_writes_nothing(stored, command, arguments, complaint):
    Path("taken.zip").write_text("mine")
    before = set(stored.iterdir())
    assert complaint in command("pack", "--stores", *arguments, status=1)
    assert set(stored.iterdir()) == before
    assert Path("taken.zip").read_text() == "mine"


def test_nothing_is_packed_during_a_run(stored, command):
    for lock in (Results(Path("results")).lock, min(Path("results/runs").glob("*/seed0.lock"))):
        with locked(lock):
            assert "Wait for it to end" in command("pack", "--stores", status=1)
        assert not list(stored.glob("*.zip*"))


@pytest.mark.slow
def test_a_colleague_reads_the_archive_and_goes_on_from_it(new_folder, command, monkeypatch):
    mine = new_folder().configure(SMALL | {"seeds": 1, "sweeps": {"a": {"N": 14}}})
    mine.succeed()
    monkeypatch.chdir(mine.path)
    assert "warning" not in command("pack", "--output", "light.zip")
    outputs = {"report.html", "tables/a.csv", "tables/claims.csv", "figures/a.png", "datasets/a.nc", "summaries/a.csv"}
    assert {f"results/{name}" for name in outputs} <= names_in("light.zip")
    assert not any(name.startswith("results/runs") for name in names_in("light.zip"))
    command("pack", "--stores", "--output", "full.zip")
    (mine.results / "tables" / "a.csv").write_text("edited")
    command("pack", "--stores", "--output", "edited.zip")
    assert "results/tables/a.csv" not in names_in("edited.zip")

    theirs = new_folder()
    shutil.unpack_archive("full.zip", theirs.path)
    theirs.path /= "full"
    theirs.results = theirs.path / "results"
    assert json.loads((theirs.path / "versions.json").read_text())["noisychain"] == code_version()
    assert open_sweep("a", theirs.results).equals(open_sweep("a", mine.results))
    theirs.succeed("tables", "--config", "time=8e4")
    assert "resuming at" in theirs.logs()
    assert "starting at" not in theirs.logs()
