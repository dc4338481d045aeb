"""Jobs and their stores, without a cluster."""

import errno
import json
import os
import shutil
import sys
import threading
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from harness import job_of

from noisychain import Chain, open_run
from noisychain.basics.errors import UserError
from noisychain.experiments.paper.point import PaperPoint
from noisychain.experiments.relaxation.point import Ensemble
from noisychain.storage import locks, patience, store, store_writer
from noisychain.storage.results_folder import Results
from noisychain.storage.resume import Execution, Listener
from noisychain.storage.store import DamagedStoreError, Store

POINT = PaperPoint(chain=Chain(N=16, nu2=0.25, gamma=1), estimator="martingale", cells=4, functions=[{"p": {2: 1}}])
POINTS = {
    "martingale": POINT,
    "closure": PaperPoint(chain=POINT.chain, estimator="closure"),
    "mixture": PaperPoint(chain=Chain(N=8, gamma=1), fields=[-1], cells=2),
    "self-consistent": PaperPoint(chain=Chain(model="self_consistent", N=5, gamma=1, dim=2, width=3)),
    "ensemble": Ensemble(chain=Chain(N=8, gamma=1), temperature=2, times=[0, 0.1, 0.2], cells=4),
}


class Patience(Listener):
    def __init__(self, slices=np.inf):
        self.slices, self.notices = slices, []

    def wants_more(self):
        self.slices -= 1
        return self.slices > 0

    def notice(self, message):
        self.notices.append(message)


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(store, "CHUNK_BYTES", 16384)


def execute(root, point, blocks, listener=None):
    job = job_of(point, blocks)
    finished = Execution(job, Results(root), 60, listener or Patience()).run()
    return Results(root).store(job) if finished else None


def assert_same_rows(one, other):
    assert open_run(one).load().equals(open_run(other).load())


@pytest.mark.parametrize("point", POINTS.values(), ids=POINTS)
def test_stopping_anywhere_changes_nothing(point, tmp_path, monkeypatch):
    whole = execute(tmp_path / "whole", point, 18)
    for experiment in ("paper", "relaxation"):
        monkeypatch.setattr(
            f"noisychain.experiments.{experiment}.run.SLICE", 3 * point.chain.sites * (1 if point.chain.dim > 1 else 11)
        )
    slices = 4 if point is POINTS["mixture"] else 7  # Its slices are whole bins.
    stops = 0
    while not (pieces := execute(tmp_path / "pieces", point, 18, Patience(slices))):
        stops += 1
    assert stops >= 5
    assert_same_rows(pieces, whole)


@pytest.mark.parametrize("point", POINTS.values(), ids=POINTS)
def test_extending_equals_one_go_and_shortening_keeps_all(point, tmp_path):
    whole = execute(tmp_path / "whole", point, 40)
    for blocks in (11, 40, 5):
        extended = execute(tmp_path / "extended", point, blocks)
    assert_same_rows(extended, whole)


def truncate(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


@pytest.mark.slow
@pytest.mark.parametrize("harm", [truncate, flip_a_bit, lambda path: path.unlink()], ids=["cut", "flipped", "gone"])
@pytest.mark.parametrize(
    ("victim", "origin"),
    [
        ("energy/0.0", "the start"),
        ("energy/1.0", "its checkpoint at block 34"),
        ("temperature/3.0.0", "its checkpoint at block 34"),
        ("checkpoint-00000002.npz", "its checkpoint at block 34"),
    ],
)
def test_damage_is_detected_and_recomputed_from_the_last_sound_state(harm, victim, origin, tmp_path):
    whole = execute(tmp_path / "whole", POINT, 52)
    execute(tmp_path / "harmed", POINT, 34)
    harmed = execute(tmp_path / "harmed", POINT, 52)
    harm(harmed / victim)
    if "checkpoint" not in victim:
        with pytest.raises(DamagedStoreError):
            open_run(harmed).load()
    execute(tmp_path / "harmed", POINT, 52, listener := Patience())
    (notice,) = listener.notices
    assert notice.endswith(f"Recomputing from {origin}.")
    assert_same_rows(harmed, whole)


@pytest.mark.parametrize("victim", ["energy/.zarray", "energy/.zattrs", ".zattrs", ".zmetadata", "../groundwork.npz"])
def test_damaged_metadata_is_rebuilt(victim, tmp_path):
    whole = execute(tmp_path / "whole", POINT, 20)
    truncate(execute(tmp_path / "harmed", POINT, 10) / victim)
    assert_same_rows(execute(tmp_path / "harmed", POINT, 20), whole)


def test_rows_written_after_the_last_checkpoint_are_not_data(tmp_path, monkeypatch):
    whole = execute(tmp_path / "whole", POINT, 40)
    path = execute(tmp_path / "killed", POINT, 20)
    with monkeypatch.context() as patch:
        patch.setattr(store_writer, "npz_bytes", lambda arrays: sys.exit())
        with pytest.raises(SystemExit):
            execute(tmp_path / "killed", POINT, 45)
    assert open_run(path).sizes["block"] == 20
    assert_same_rows(execute(tmp_path / "killed", POINT, 40, listener := Patience()), whole)
    assert not listener.notices


def test_a_crash_of_the_machine_never_costs_a_synced_checkpoint(tmp_path, monkeypatch):
    """After each rename, picture a crash that empties every file whose content has not been synced."""
    path = execute(tmp_path, POINT, 20)
    synced, survivors = set(), []
    fsync, replace = os.fsync, os.replace

    def identity(status):
        return status.st_ino, status.st_mtime_ns, status.st_size

    def sync_and_remember(descriptor):
        fsync(descriptor)
        synced.add(identity(os.fstat(descriptor)))

    def replace_and_crash(source, target):
        replace(source, target)
        if Path(target).name.startswith("checkpoint") or survivors:  # From the first synced commit on.
            wreck = shutil.copytree(path, tmp_path / f"wreck{len(survivors)}")
            for file in path.rglob("*"):
                if file.is_file() and identity(file.stat()) not in synced:
                    (wreck / file.relative_to(path)).write_bytes(b"")
            survivors.append(Store(wreck).last_sound()[0].checkpoint.blocks)

    monkeypatch.setattr(os, "fsync", sync_and_remember)
    monkeypatch.setattr(os, "replace", replace_and_crash)
    for blocks in (21, 22):
        execute(tmp_path, POINT, blocks)
    assert len(survivors) > 10
    assert survivors == sorted(survivors)
    assert set(survivors) == {21, 22}


@pytest.mark.parametrize("operation", ["write_bytes", "read_bytes", "replace"])
def test_passing_errors_of_the_file_system_are_outlasted(operation, tmp_path, monkeypatch):
    whole = execute(tmp_path / "whole", POINT, 20)
    execute(tmp_path / "flaky", POINT, 10)
    real, calls = getattr(Path, operation), []

    def flaky(*arguments):
        calls.append(arguments)
        if len(calls) in (2, 11, 30):
            raise OSError(errno.ESTALE, "Stale file handle")
        return real(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(patience, "PAUSES", (0, 0, 0))
        patch.setattr(Path, operation, flaky)
        outlasted = execute(tmp_path / "flaky", POINT, 20, listener := Patience())
    assert len(calls) > 30
    assert not listener.notices
    assert_same_rows(outlasted, whole)


def test_an_error_that_does_not_pass_is_raised_and_costs_no_data(tmp_path, monkeypatch):
    path = execute(tmp_path, POINT, 10)

    def broken(path):
        raise OSError(errno.EIO, "Input/output error")

    with monkeypatch.context() as patch:
        patch.setattr(patience, "PAUSES", (0, 0))
        patch.setattr(Path, "read_bytes", broken)
        with pytest.raises(OSError, match="Input/output"):
            execute(tmp_path, POINT, 20)
    assert open_run(path).load().sizes["block"] == 10


def test_a_checkpoint_that_shows_late_on_the_next_worker_is_waited_for(tmp_path):
    (checkpoint,) = Store(execute(tmp_path, POINT, 10)).checkpoint_files()
    hidden = checkpoint.rename(tmp_path / "hidden")
    threading.Timer(0.5, hidden.rename, [checkpoint]).start()
    Execution(job_of(POINT, 20), Results(tmp_path), 60, Patience(), latency_seconds=60).run()
    assert "resuming at" in Results(tmp_path).log(job_of(POINT, 20).log_name).read_text()


def test_a_store_before_its_first_checkpoint_is_not_called_damaged(tmp_path):
    with locks.locked(tmp_path / "lock") as lock:
        store_writer.StoreWriter(store.Snapshot(tmp_path, store.Checkpoint()), {}, lock)
    with pytest.raises(FileNotFoundError, match="no checkpoint yet"):
        open_run(tmp_path)


def test_store_opens_with_plain_xarray(tmp_path):
    path = execute(tmp_path, POINT, 20)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        plain = xr.open_zarr(path).load()
    np.testing.assert_array_equal(plain.energy, open_run(path).energy)
    assert plain.attrs["format_version"] == 2
    assert plain.attrs["N"] == 16


def test_a_newer_format_is_refused_and_left_alone(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(store_writer, "FORMAT_VERSION", 99)
        path = execute(tmp_path, POINT, 5)
    before = Store(path).file_sizes()
    with pytest.raises(UserError, match="format 99"):
        execute(tmp_path, POINT, 10)
    assert Store(path).file_sizes() == before
    assert json.loads((path / ".zattrs").read_text())["format_version"] == 99


def test_a_job_waits_for_an_orphan_that_holds_its_store(tmp_path, monkeypatch):
    path = Results(tmp_path).store(job_of(POINT, 5))
    monkeypatch.setattr(locks, "_QUIET_SECONDS", 0)
    listener = Patience(3)
    with locks.locked(path.with_suffix(".lock")):
        assert execute(tmp_path, POINT, 5, listener) is None
        assert "waiting for the lock" in listener.notices[0]
        assert not path.exists()
