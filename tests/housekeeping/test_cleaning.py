"""The listings, and what `clean` does and does not remove."""

import json
import shutil
from pathlib import Path

import pytest

from noisychain.experiments.jobs import folder_name
from noisychain.storage.file_system import files_under
from noisychain.storage.locks import locked
from noisychain.storage.results_folder import Results
from noisychain.studies.registry import load_plan

pytestmark = pytest.mark.usefixtures("stored")

RUNS = Path("results/runs")
USED = RUNS / "flip_N16_nusq0.25_gamma1_T8-1_bed605b960b6"
UNUSED = RUNS / "flip_N14_nusq0_gamma0.1_T8-1_a501baafead3"
CLEAN = ("clean", "--configfile", "small.yaml", "--yes")


def data(folder=RUNS):
    return {name: (folder / name).read_bytes() for name in files_under(folder) if not name.endswith(".lock")}


def row(output, folder):
    (line,) = (line for line in output.splitlines() if folder.name in line)
    return [cell.strip() for cell in line.split("|")[2:-1]]


def test_the_listing_tells_which_store_is_which_chain(command):
    size = f"{sum(map(len, data(UNUSED).values())) / 1000:.1f} kB"
    chain = "N = 14, velocity flip, ν² = 0, γ = 0.1, T = 8, 1, dt = 0.25, direct estimator"
    assert row(command("stores"), UNUSED) == [chain, "0", size, "points, histograms"]
    assert row(command("stores", "--configfile", "small.yaml"), UNUSED) == [chain, "0", size, ""]
    assert row(command("status", "--configfile", "small.yaml"), UNUSED) == [chain, "0", size, "removes it"]
    assert "Unused" not in command("status")


def test_points_that_read_alike_are_told_apart(command):
    twin = shutil.copytree(USED, USED.with_name(USED.name[:-4] + "0000"))
    for file in twin.glob("*.zarr/.zattrs"):
        file.write_text(file.read_text().replace(r"\"cells\": 4", r"\"cells\": 2"))
    listing = command("stores")
    assert row(listing, USED)[0].endswith("martingale estimator, cells = 4")
    assert row(listing, twin)[0].endswith("martingale estimator, cells = 2")


def test_only_yes_removes_and_only_what_is_unused(command):
    before, used, datasets = data(), data(USED), data(Path("results/datasets"))
    output = command(*CLEAN[:-1])
    assert "removes 5 stores" in output
    assert "lost for good" in output
    assert "datasets of histograms, relaxation" in output
    assert row(output, USED)[1::2] == ["1", "keeps it: more seeds of a point in use"]
    assert data() == before
    assert "Removed 5 stores" in command(*CLEAN)
    assert list(RUNS.iterdir()) == [USED]
    assert (data(USED), data(Path("results/datasets"))) == (used, datasets)
    assert "nothing to remove" in command(*CLEAN)


def test_what_layered_configs_use_stays(command):
    Path("under.yaml").write_text("{T_left: 5, sweeps: {a: {N: 14, gamma: 1}}}")
    Path("over.yaml").write_text("{sweeps: {b: {N: 4, gamma: 1}}}")
    both = ("--configfile", "under.yaml", "--configfile", "over.yaml")
    layered = load_plan([Path("under.yaml"), Path("over.yaml")]).products["b"].rows[0].point
    kept = shutil.copytree(UNUSED, RUNS / folder_name(layered))
    command("clean", *both, "--yes")
    assert list(RUNS.iterdir()) == [kept]
    assert "one --configfile" in command("pack", *both, status=1)


def test_what_any_of_several_configs_uses_stays(command):
    before = data()
    assert "nothing to remove" in command(*CLEAN, "--configfile", "config.yaml")
    Path("broken.yaml").write_text("sweeps: {a: {N: -1}}")
    command(*CLEAN, "--configfile", "broken.yaml", status=1)
    Path("apart.yaml").write_text("{results: elsewhere, sweeps: {a: {N: 4, gamma: 1}}}")
    assert "clean each by itself" in command(*CLEAN, "--configfile", "apart.yaml", status=1)
    assert data() == before


def test_solutions_and_pilots_stay_while_a_config_uses_them(command):
    Path("more.yaml").write_text(
        "{gamma: 1, time: 1e4, sweeps: {a: {N: 8, bond: fput, beta: 1}},"
        " studies: {b: {kind: fluctuations, grid: {N: [8, 16, 32]}}}}"
    )
    products = load_plan([Path("more.yaml")]).products
    results = Results(Path("results"))
    long_chain = products["b"].solved_points[-1]
    assert folder_name(long_chain).startswith("exact_")
    files = [results.solution(long_chain, "references"), results.pilot_checkpoint(products["a"].rows[0].point, 9)]
    for file in files:
        file.parent.mkdir()
        file.write_text("costly")
    command(*CLEAN, "--configfile", "more.yaml")
    assert all(file.exists() for file in files)
    command(*CLEAN)
    assert not any(file.parent.exists() for file in files)


def test_files_that_are_not_ours_stay(command):
    for copy in (RUNS / f"{UNUSED.name}_old", RUNS / f"copy_of_{UNUSED.name}"):
        shutil.copytree(UNUSED, copy)
    shutil.copytree(UNUSED / "seed0.zarr", UNUSED / "seed0.zarr.bak")
    for note in (RUNS / "notes.txt", UNUSED / "fit.npz", UNUSED / "seed0.zarr" / "energy" / "plot.png"):
        note.write_text("mine")
    words = ("_old", "copy_of", ".bak", "notes", "fit.npz", "plot", USED.name)
    expected = {name: content for name, content in data().items() if any(word in name for word in words)}
    assert f"{UNUSED} stays" in command(*CLEAN)
    assert data() == expected


@pytest.mark.parametrize("moved", [UNUSED, UNUSED / "seed0.zarr", UNUSED / "seed0.zarr" / "energy"])
def test_nothing_is_removed_through_a_link(command, tmp_path, moved):
    before = data(UNUSED)
    moved.symlink_to(moved.rename(tmp_path / "other disk"))
    assert row(command(*CLEAN), UNUSED)[-1] == "keeps it: linked"
    assert data(UNUSED) == before


def test_what_a_used_link_leads_to_stays(command):
    before = data(USED)
    USED.symlink_to(USED.rename(USED.with_name(USED.name[:-4] + "0000")).name)
    command(*CLEAN)
    assert data(USED) == before


@pytest.mark.parametrize("version", ["format_version", "kernel_version"])
def test_stores_of_a_newer_version_stay(command, version):
    file = UNUSED / "seed0.zarr" / ".zattrs"
    file.write_text(json.dumps(json.loads(file.read_text()) | {version: 99}))
    before = data(UNUSED)
    command(*CLEAN)
    assert data(UNUSED) == before


def test_a_damaged_store_can_be_removed(command):
    (UNUSED / "seed0.zarr" / ".zattrs").write_text("{")
    command(*CLEAN)
    assert not UNUSED.exists()


@pytest.mark.parametrize("lock", [Results(Path("results")).lock, UNUSED / "seed0.lock"], ids=["run", "stray job"])
def test_nothing_is_removed_during_a_run(command, lock):
    before = data()
    with locked(lock):
        assert "Wait for it to end" in command(*CLEAN, status=1)
    assert data() == before


def test_linked_runs_are_cleaned_only_on_the_word_that_all_configs_are_named(command, tmp_path):
    before = data()
    RUNS.symlink_to(RUNS.rename(tmp_path / "scratch"))
    assert "add --shared" in command(*CLEAN, status=1)
    assert data() == before
    command(*CLEAN, "--shared")
    assert RUNS.is_symlink()
    assert list(RUNS.iterdir()) == [USED]


@pytest.mark.parametrize("where", ["beside", "far away"])
def test_runs_that_another_results_folder_links_to_are_known_to_be_shared(command, stored, tmp_path, where):
    other = Results(stored / "other" if where == "beside" else tmp_path / "far" / "results")
    other.root.mkdir(parents=True)
    other.runs.symlink_to(RUNS.absolute())
    if where == "far away":
        other.note_use_of_runs()  # As each of its runs does.
    before = data()
    assert f"is shared with {other.root}" in command(*CLEAN, status=1)
    with locked(other.lock):
        assert f"another run is using {other.root}" in command(*CLEAN, "--shared", status=1)
    assert data() == before
    other.runs.unlink()
    assert "Removed 5 stores" in command(*CLEAN)


def test_a_folder_without_results_is_left_as_it_is(command):
    assert "nothing to remove" in command(*CLEAN, "--config", "results=absent")
    assert not Path("absent").exists()
