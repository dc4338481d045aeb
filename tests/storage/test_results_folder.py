"""Results folders as people treat them: damaged, purged, copied together, oddly dated, linked and full."""

import contextlib
import json
import os
import shutil
import subprocess
import time

import pytest
import xarray as xr
from harness import SMALL, wait_until
from reference import DATA

from noisychain import open_runs, open_sweep
from noisychain.datasets.files import DamagedDatasetError


def outputs(folder):
    paths = [*folder.results.glob("tables/*"), *folder.results.glob("figures/*"), folder.results / "report.html"]
    return {path.name: path.read_bytes() for path in paths}


def test_each_harmed_output_is_rebuilt_through_links_whatever_its_date(folder, finished, tmp_path):
    results = folder.copy(finished).results
    for name in ("runs", "datasets", "figures", "logs", ".workflow"):
        (results / name).symlink_to((results / name).rename(tmp_path / f"other disk {name}"))
    (results / "datasets/table1.zarr/s_N/0").unlink()
    shutil.rmtree(results / "datasets/tails.zarr")
    (results / "datasets/tails.zarr").mkdir()
    (results / "tables/claims.csv").write_bytes(b"")
    shutil.copy(results / "figures/profiles.png", results / "figures/sizes.png")
    (results / "datasets/both_models.nc").write_bytes(b"")
    (results / "tables/ragged.tex").unlink()
    for marker in results.glob("runs/flip*/*.done*"):
        os.utime(marker, (time.time() + 3600,) * 2)
    os.utime(results / "datasets/ragged.zarr/.snakemake_timestamp", (time.time() + 3600,) * 2)
    sound = (results / "datasets/relaxation.zarr/.zmetadata").stat()

    folder.succeed()
    assert outputs(folder) == outputs(finished)
    for name in ("table1", "tails"):
        assert open_sweep(name, results).equals(open_sweep(name, finished.results))
    grids = [xr.load_dataset(each.results / "datasets/both_models.nc") for each in (folder, finished)]
    assert grids[0].s_N.equals(grids[1].s_N)
    assert folder.tasks_done() == finished.tasks_done()
    assert (results / "datasets/relaxation.zarr/.zmetadata").stat().st_mtime_ns == sound.st_mtime_ns
    assert open_runs(open_sweep("table1", results)).sizes["job"] == 2


def test_results_of_another_machine_replace_no_table_and_can_be_pooled(new_folder, small):
    mine, theirs = new_folder().copy(small), new_folder().configure(SMALL | {"seeds": [2, 3]})
    theirs.succeed("tables")
    shutil.copytree(theirs.results, mine.results, dirs_exist_ok=True)
    tasks = mine.tasks_done()
    mine.succeed("results/tables/a.csv")
    assert mine.table_bytes() == small.table_bytes()
    mine.configure(SMALL | {"seeds": 4}).succeed("tables")
    halves = small.table("a").s_N + theirs.table("a").s_N
    assert mine.table("a").s_N.tolist() == pytest.approx(halves / 2, rel=1e-8)
    assert mine.tasks_done() == tasks


def swap_chunks(dataset):
    shutil.copy(dataset / "current" / "0", dataset / "s_N" / "0")


def change_a_shape(dataset):
    index = json.loads((dataset / ".zmetadata").read_text())
    index["metadata"]["s_N/.zarray"]["chunks"] = [1]
    (dataset / ".zmetadata").write_text(json.dumps(index))


@pytest.mark.parametrize(
    "harm",
    [
        lambda dataset: (dataset / "s_N_exact" / "0").unlink(),
        lambda dataset: (dataset / "N" / "0").write_bytes(b""),
        lambda dataset: (dataset / ".zmetadata").unlink(),
        swap_chunks,
        change_a_shape,
    ],
    ids=["lost chunk", "emptied chunk", "lost index", "foreign chunk", "changed index"],
)
def test_a_harmed_dataset_does_not_open(harm, small, tmp_path):
    dataset = shutil.copytree(small.results / "datasets" / "a.zarr", tmp_path / "a.zarr")
    open_sweep(dataset)
    harm(dataset)
    with pytest.raises(DamagedDatasetError, match="run snakemake again"):
        open_sweep(dataset)


def test_a_released_dataset_that_has_lost_a_chunk_does_not_open(tmp_path):
    subprocess.run(["tar", "-xf", DATA / "format1.tar.xz", "-C", tmp_path], check=True)
    (tmp_path / "results/datasets/points.zarr/s_N/0").unlink()
    with pytest.raises(DamagedDatasetError):
        open_sweep("points", tmp_path / "results")


def test_a_link_to_a_disk_that_is_not_there_is_named(folder):
    folder.configure(SMALL).results.mkdir()
    (folder.results / "runs").symlink_to(folder.path / "unmounted")
    assert "unmounted, which is not there" in folder.fail("tables")


def test_a_failed_run_keeps_a_link_to_an_empty_folder(folder, small, tmp_path):
    results = folder.copy(small).results
    (results / "tables").symlink_to((results / "tables").rename(tmp_path / "other disk"))
    for table in (results / "tables").iterdir():
        table.unlink()
    store = next(results.glob("runs/*/seed0.zarr"))
    shutil.rmtree(store)
    store.write_text("in the way")
    run = folder.launch("tables", "--latency-wait=0").wait()
    assert "Some jobs failed" in run.output
    assert (results / "tables").is_symlink()
    assert not folder.table_bytes()


def test_damage_to_finished_stores_is_repaired(folder, small):
    first, second, *_ = sorted(folder.copy(small).results.glob("runs/*/*.zarr"))
    (first / "energy_moments" / "0.0.0.0").write_bytes(b"short")
    assert "1 damaged" in folder.start("noisychain", "status").wait().output
    # Damage of the same size shows only when the store is read.
    chunk = second / "temperature" / "0.0.0"
    chunk.write_bytes(chunk.read_bytes()[::-1])
    assert folder.succeed("tables", "--latency-wait=1").count("damaged store") == 2
    assert folder.table_bytes() == small.table_bytes()


@contextlib.contextmanager
def on_a_small_disk(results):
    results.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=300k", "tmpfs", results]
    if not shutil.which("mount") or subprocess.run(mount).returncode:
        pytest.skip("mounting a small file system needs root")
    try:
        yield
    finally:
        wait_until(lambda: subprocess.run(["umount", results]).returncode == 0, 20)


def test_full_disk_is_explained_and_the_run_resumes(folder, small):
    with on_a_small_disk(folder.configure(SMALL).results):
        assert folder.fail("tables").count("no space left") == 1
        subprocess.run(["mount", "-o", "remount,size=200m", folder.results], check=True)
        folder.succeed("tables")
        assert folder.table_bytes() == small.table_bytes()


def test_outputs_on_another_disk_need_no_room_beside_the_lock(folder, small, tmp_path):
    with on_a_small_disk(folder.configure(SMALL).results):
        for name in ("runs", "datasets", "tables", "logs"):
            (tmp_path / name).mkdir()
            (folder.results / name).symlink_to(tmp_path / name)
        for again in ([], ["--forcerun", "dataset"]):
            folder.succeed("tables", *again)
        assert folder.table_bytes() == small.table_bytes()
        assert sorted(path.name for path in (tmp_path / "datasets").iterdir()) == ["a.nc", "a.zarr"]
