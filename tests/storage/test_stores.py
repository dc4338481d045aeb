"""Jobs and their stores, without a cluster."""

import errno
import fcntl
import json
import subprocess
import sys
import warnings

import numpy as np
import pytest
import xarray as xr

from noisychain import Chain, open_run
from noisychain.basics.errors import UserError
from noisychain.config.jobs import Job
from noisychain.runs import ensemble, stationary
from noisychain.storage import locks, store
from noisychain.storage.results_folder import Results
from noisychain.storage.resume import Execution, Listener
from noisychain.storage.store import DamagedStoreError, Store
from noisychain.subjects.ensemble import Ensemble
from noisychain.subjects.point import Point

POINT = Point(chain=Chain(N=16, nu2=0.25, gamma=1), cells=4, functions=[{"p": {2: 1}}])
SUBJECTS = {
    "martingale": POINT,
    "self-consistent": Point(chain=Chain(model="self_consistent", N=5, gamma=1, dim=2, width=3)),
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


def execute(root, subject, blocks, listener=None):
    job = Job(subject, 0, blocks)
    finished = Execution(job, Results(root), 60, listener or Patience()).run()
    return Results(root).store(job) if finished else None


def assert_same_rows(one, other):
    assert open_run(one).load().equals(open_run(other).load())


@pytest.mark.parametrize("subject", SUBJECTS.values(), ids=SUBJECTS)
def test_stopping_anywhere_changes_nothing(subject, tmp_path, monkeypatch):
    whole = execute(tmp_path / "whole", subject, 18)
    for module in (stationary, ensemble):
        monkeypatch.setattr(module, "SLICE", 3 * subject.chain.sites * (1 if subject.chain.dim > 1 else 11))
    stops = 0
    while not (pieces := execute(tmp_path / "pieces", subject, 18, Patience(7))):
        stops += 1
    assert stops >= 5
    assert_same_rows(pieces, whole)


@pytest.mark.parametrize("subject", SUBJECTS.values(), ids=SUBJECTS)
def test_extending_equals_one_go_and_shortening_keeps_all(subject, tmp_path):
    whole = execute(tmp_path / "whole", subject, 40)
    for blocks in (11, 40, 5):
        extended = execute(tmp_path / "extended", subject, blocks)
    assert_same_rows(extended, whole)


def truncate(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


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
        patch.setattr(store, "save_arrays", lambda *arguments, **keys: sys.exit())
        with pytest.raises(SystemExit):
            execute(tmp_path / "killed", POINT, 45)
    assert open_run(path).sizes["block"] == 20
    assert_same_rows(execute(tmp_path / "killed", POINT, 40, listener := Patience()), whole)
    assert not listener.notices


def test_store_opens_with_plain_xarray(tmp_path):
    path = execute(tmp_path, POINT, 20)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        plain = xr.open_zarr(path).load()
    np.testing.assert_array_equal(plain.energy, open_run(path).energy)
    assert plain.attrs["format_version"] == 1
    assert plain.attrs["N"] == 16


def test_a_newer_format_is_refused_and_left_alone(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(store, "FORMAT_VERSION", 99)
        path = execute(tmp_path, POINT, 5)
    before = Store(path).file_sizes()
    with pytest.raises(UserError, match="format 99"):
        execute(tmp_path, POINT, 10)
    assert Store(path).file_sizes() == before
    assert json.loads((path / ".zattrs").read_text())["format_version"] == 99


def test_a_job_waits_for_an_orphan_that_holds_its_store(tmp_path):
    path = Results(tmp_path).store(Job(POINT, 0, 5))
    with locks.locked(path.with_suffix(".lock")):
        assert execute(tmp_path, POINT, 5, Patience(3)) is None
        assert not path.exists()


HOLDER = """
import errno, fcntl, sys, time
from pathlib import Path
from noisychain.storage import locks

def no_flock(*arguments):
    raise OSError(errno.ENOSYS, "Function not implemented")

if sys.argv[2] == "False":
    fcntl.flock = no_flock
locks.LEASE_SECONDS = 2
with locks.locked(Path(sys.argv[1])):
    print("held", flush=True)
    time.sleep(120)
"""


@pytest.mark.parametrize("has_flock", [True, False])
def test_lock_is_refused_while_its_holder_lives_and_free_once_it_is_killed(has_flock, tmp_path, monkeypatch):
    def no_flock(*arguments):
        raise OSError(errno.ENOSYS, "Function not implemented")

    if not has_flock:
        monkeypatch.setattr(fcntl, "flock", no_flock)
    monkeypatch.setattr(locks, "LEASE_SECONDS", 2)
    path = tmp_path / "lock"
    with subprocess.Popen([sys.executable, "-c", HOLDER, path, str(has_flock)], stdout=subprocess.PIPE) as holder:
        try:
            assert holder.stdout.readline() == b"held\n"
            with pytest.raises(locks.LockHeldError), locks.locked(path):
                pass
        finally:
            holder.kill()
    with locks.locked(path) as still_ours:
        assert still_ours()
        assert (tmp_path / "lock.lease").exists() != has_flock
