"""The cache of compiled kernels, tried on the smallest of them."""

import errno
import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import numpy as np
import pytest

import noisychain
from noisychain.kernels import compiling, disk_cache, rng
from noisychain.kernels.simd import LANES, aligned_zeros


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.delenv(disk_cache.SWITCH, raising=False)
    return tmp_path / "noisychain" / "kernels"


def draw_as_a_new_process_would():
    """Some normal variates, and whether their kernel came from the disk."""
    kernel = compiling.Kernel(rng.fill_normal.uncached.py_func)
    normals = aligned_zeros((2, LANES), np.float32)
    kernel(rng.seeded_state(np.random.SeedSequence(1)), normals)
    (compiled,) = kernel._compiled.values()
    return normals.tolist(), bool(compiled.stats.cache_hits)


@pytest.fixture
def filled(cache):
    numbers, was_kept = draw_as_a_new_process_would()
    (entry,) = cache.iterdir()
    assert not was_kept
    return numbers, entry


def test_an_entry_is_private_and_gives_the_same_numbers(filled):
    numbers, entry = filled
    assert draw_as_a_new_process_would() == (numbers, True)
    assert (entry.stat().st_mode & 0o777, entry.parent.stat().st_mode & 0o777) == (0o600, 0o700)


def flip_a_bit(entry):
    content = bytearray(entry.read_bytes())
    content[len(content) // 2] ^= 1
    entry.write_bytes(content)


def give_away(entry):
    if os.geteuid():
        pytest.skip("only root can give a file away")
    os.chown(entry, 12345, 12345)


def put_in_another_entry(entry):
    disk_cache.write(entry.with_name("other"), disk_cache.read(entry))
    entry.with_name("other").replace(entry)


def make_a_pipe(entry):
    entry.unlink()
    os.mkfifo(entry)


DAMAGE = {
    "truncated": lambda entry: os.truncate(entry, 1000),
    "flipped": flip_a_bit,
    "writable by all": lambda entry: entry.chmod(0o666),
    "another user's": give_away,
    "another key's": put_in_another_entry,
    "a pipe": make_a_pipe,
}


@pytest.mark.parametrize("damage", DAMAGE.values(), ids=DAMAGE)
def test_a_doubtful_entry_is_compiled_anew_and_replaced(filled, damage):
    numbers, entry = filled
    damage(entry)
    assert draw_as_a_new_process_would() == (numbers, False)
    assert draw_as_a_new_process_would() == (numbers, True)


@pytest.mark.parametrize(
    ("owner", "name", "value"),
    [
        (compiling, "code_version", lambda: "edited"),
        (numba, "__version__", "0.99"),
        (compiling.binding, "get_host_cpu_name", lambda: "another"),
    ],
    ids=["source", "library", "processor"],
)
def test_an_entry_serves_only_what_made_it(filled, monkeypatch, owner, name, value):
    numbers, entry = filled
    monkeypatch.setattr(owner, name, value)
    assert draw_as_a_new_process_would() == (numbers, False)
    assert len(list(entry.parent.iterdir())) == 2


def test_a_cache_that_is_off_blocked_or_full_costs_only_time(filled, monkeypatch):
    numbers, entry = filled

    def full(*arguments, **keys):
        raise OSError(errno.ENOSPC, "full")

    with monkeypatch.context() as patch:
        patch.setenv(disk_cache.SWITCH, "off")
        assert draw_as_a_new_process_would() == (numbers, False)
    with monkeypatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(entry))  # No folder can be made in a file.
        assert draw_as_a_new_process_would() == (numbers, False)
    with monkeypatch.context() as patch:
        patch.setattr(tempfile, "tempdir", str(entry))
        assert draw_as_a_new_process_would() == (numbers, False)
    entry.unlink()
    monkeypatch.setattr(Path, "replace", full)
    assert draw_as_a_new_process_would() == (numbers, False)
    assert list(entry.parent.iterdir()) == []


def test_many_writers_leave_whole_entries_within_the_bound(cache, monkeypatch):
    monkeypatch.setattr(disk_cache, "MAX_BYTES", 2_000_000)
    disk_cache.folder()

    def write_and_read(worker):
        entry = cache / str(worker % 8)
        disk_cache.write(entry, bytes([worker % 8]) * (300_000 + worker))
        return set(disk_cache.read(entry) or []) <= {worker % 8}

    with ThreadPoolExecutor(64) as workers:
        assert all(workers.map(write_and_read, range(256)))
    disk_cache.write(cache / "newest", b"x" * 300_000)
    assert all(map(disk_cache.read, cache.iterdir()))
    assert (cache / "newest").exists()
    assert sum(path.stat().st_size for path in cache.iterdir()) <= 2_000_000


SIMULATE = """
from noisychain import Chain, simulate
print(simulate(Chain(N=5, gamma=1, bond="fput", beta=1), 1e4).current.item())
"""
EDIT_A_LOADED_BOND = """
from pathlib import Path
from noisychain.model.bonds import fput
bond = Path(fput.__file__)
bond.write_text(bond.read_text().replace("return r * (1 + r", "return r * (1.1 + r"))
"""


@pytest.mark.slow
def test_real_processes_share_a_kernel_until_one_of_its_callees_is_edited(cache, tmp_path):
    package = shutil.copytree(Path(noisychain.__file__).parent, tmp_path / "source" / "noisychain")

    def start(script=SIMULATE):
        environment = os.environ | {"PYTHONPATH": str(package.parent)}
        return subprocess.Popen([sys.executable, "-c", script], env=environment, stdout=subprocess.PIPE, text=True)

    (first,) = {float(process.communicate()[0]) for process in [start(), start()]}
    (entry,) = cache.iterdir()
    inode = entry.stat().st_ino
    assert float(start().communicate()[0]) == first
    assert entry.stat().st_ino == inode
    assert float(start(EDIT_A_LOADED_BOND + SIMULATE).communicate()[0]) == first
    assert list(cache.iterdir()) == [entry]
    assert float(start().communicate()[0]) != first
