"""Stores and datasets under the faults of a network file system, put in by hand on a local disk."""

import contextlib
import errno
import io
import itertools
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr
from harness import job_of, write_dataset

from noisychain import Chain, open_run
from noisychain.datasets import files
from noisychain.datasets.files import load_dataset
from noisychain.experiments.paper.point import PaperPoint
from noisychain.storage import late_names, patience
from noisychain.storage.file_system import read_folder
from noisychain.storage.locks import LockLostError
from noisychain.storage.results_folder import Results
from noisychain.storage.resume import Execution, Listener

POINT = PaperPoint(chain=Chain(N=4, nu2=0.25, gamma=1), estimator="direct")


def execute(root, blocks):
    return Execution(job_of(POINT, blocks), Results(root), 60, Listener()).run()


def store_in(root):
    return Results(root).store(job_of(POINT, 5))


def numbered(value):
    return xr.Dataset({name: ("point", [value, 2.0 * value]) for name in "ab"}, attrs={"format_version": 1})


@contextlib.contextmanager
def before_rename(number, action, monkeypatch):
    """Have something happen just before this process's rename of this number, as if it had been suspended there."""
    renames, happened = itertools.count(), []

    def interrupted(rename):
        def wrapper(source, target):
            if next(renames) == number and not happened:
                happened.append(action())
            rename(source, target)

        return wrapper

    with monkeypatch.context() as patch:
        patch.setattr(os, "rename", interrupted(os.rename))
        patch.setattr(os, "replace", interrupted(os.replace))
        yield happened


def free_locks(folder):
    for holder in folder.glob("**/*.lease/*"):
        shutil.rmtree(holder)


def test_a_job_that_wakes_at_any_step_leaves_its_successors_store_as_it_is(tmp_path, monkeypatch):
    execute(tmp_path / "start", 5)
    execute(tmp_path / "start", 10)
    for number in itertools.count(1):  # The first rename takes the lock.
        root = shutil.copytree(tmp_path / "start", tmp_path / str(number))

        def successor(root=root):
            free_locks(root)
            execute(root, 30)
            return read_folder(root / "runs")

        with before_rename(number, successor, monkeypatch) as left:
            outcome = execute(root, 20)
        if not left:
            break
        assert outcome is None
        assert read_folder(root / "runs") == left[0]
        assert open_run(store_in(root)).load().sizes["block"] == 30
    assert number > 20


def test_a_run_that_wakes_at_any_step_leaves_its_successors_dataset_as_it_is(tmp_path, monkeypatch):
    for number in itertools.count(1):
        path = tmp_path / str(number) / "a.zarr"
        write_dataset(numbered(1), path)

        def successor(path=path):
            assert load_dataset(path).a[0] in (1, 2)  # So it is too if the first run never wakes.
            free_locks(path.parent)
            write_dataset(numbered(3), path)

        with before_rename(number, successor, monkeypatch) as happened, contextlib.suppress(LockLostError):
            write_dataset(numbered(2), path)
        assert load_dataset(path).equals(numbered(3 if happened else 2))
        assert [each.name for each in path.parent.iterdir()] == ["a.zarr"]
        if not happened:
            break
    assert number == 4


@pytest.mark.parametrize("files_read", range(9))
def test_a_dataset_that_is_replaced_while_it_is_read_opens_as_the_new_one(files_read, tmp_path, monkeypatch):
    path = tmp_path / "a.zarr"
    write_dataset(numbered(1).assign(c=0.5, d=1.5), path)
    read, reads = Path.read_bytes, itertools.count()

    def read_during_a_run(file):
        if next(reads) == files_read:
            write_dataset(numbered(2), path)
        return read(file)

    monkeypatch.setattr(files, "_REREADING_PAUSES", (0,))
    monkeypatch.setattr(Path, "read_bytes", read_during_a_run)
    assert load_dataset(path).equals(numbered(2))


@pytest.fixture
def cached_as_absent(monkeypatch):
    """Names that this host takes for absent, for as many lookups as each is given. Only listings show them."""
    lookups_left = {}

    def unaware(function, error):
        def wrapper(path, *arguments, **keys):
            hidden = [] if isinstance(path, int) else [Path(path), *Path(path).parents]
            for each in filter(lookups_left.get, hidden):
                lookups_left[each] -= 1
                creates = error == errno.EEXIST or arguments[:1] == ("a",)
                number = errno.EEXIST if creates and each == Path(path) else errno.ENOENT
                raise OSError(number, os.strerror(number), str(path))
            return function(path, *arguments, **keys)

        return wrapper

    for module, name in [(os, "stat"), (os, "lstat"), (os, "scandir"), (io, "open")]:
        monkeypatch.setattr(module, name, unaware(getattr(module, name), errno.ENOENT))
    monkeypatch.setattr(os, "mkdir", unaware(os.mkdir, errno.EEXIST))
    monkeypatch.setattr(patience, "PAUSES", (0,) * 20)
    return lookups_left


def test_a_job_goes_on_whichever_name_its_host_takes_for_absent(cached_as_absent, tmp_path):
    execute(tmp_path / "whole", 20)
    execute(tmp_path / "start", 10)
    names = [path.relative_to(tmp_path / "start") for path in (tmp_path / "start").rglob("*")]
    log = Results(Path()).log(job_of(POINT, 20).log_name)
    for number, name in enumerate([*names, log]):
        root = shutil.copytree(tmp_path / "start", tmp_path / str(number))
        (root / log).write_text("from another host\n")
        cached_as_absent[root / name] = 7
        job = job_of(POINT, 20)
        assert Execution(job, Results(root), 60, Listener(), latency_seconds=5).run(), name
        cached_as_absent.clear()
        assert (root / log).read_text().startswith("from another host"), name
        assert "resuming at" in (root / log).read_text(), name
        assert open_run(store_in(root)).equals(open_run(store_in(tmp_path / "whole"))), name


def test_a_run_waits_for_the_names_that_only_seem_absent(cached_as_absent, tmp_path, monkeypatch):
    paths = [tmp_path / folder / name for folder in ("seen", "late", "absent") for name in "abc"]
    for path in (*paths[:2], *paths[3:5]):
        path.parent.mkdir(exist_ok=True)
        path.touch()
    cached_as_absent |= {tmp_path / "seen/b": 5, tmp_path / "late": 12}
    late = late_names.late_names(paths)
    assert late == [tmp_path / "seen/b", tmp_path / "late"]
    monkeypatch.setattr(late_names, "_POLL_SECONDS", 0)
    late_names.wait_until_seen(late, print)
    assert not any(cached_as_absent.values())


def test_a_dataset_opens_beside_what_a_mac_or_nfs_leaves_in_it(tmp_path):
    write_dataset(numbered(1), tmp_path / "a.zarr")
    for stray in ("._a", "a/._0", "._.zmetadata", "b/.nfs00000000000a1b2c0001", ".DS_Store"):
        (tmp_path / "a.zarr" / stray).write_text("stray")
    assert load_dataset(tmp_path / "a.zarr").equals(numbered(1))


@pytest.mark.parametrize("has_hard_links", [True, False])
def test_equal_metadata_share_an_inode_and_stay_ordinary_zarr(has_hard_links, tmp_path, monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.EPERM, "Operation not permitted")

    if not has_hard_links:
        monkeypatch.setattr(os, "link", refuse)
    for value, name in enumerate(["one.zarr", "two.zarr"]):
        write_dataset(numbered(value), tmp_path / name)
    assert len({file.stat().st_ino for file in tmp_path.glob("*/*/.zarray")}) == (1 if has_hard_links else 4)
    zarr.open_array(tmp_path / "one.zarr" / "a", mode="r+").resize((5,))
    assert xr.open_zarr(tmp_path / "two.zarr", consolidated=False).load().equals(numbered(1))


def test_a_file_that_was_edited_is_not_linked_to(tmp_path):
    write_dataset(numbered(1), tmp_path / "one.zarr")
    (tmp_path / "one.zarr/a/.zarray").write_text("edited")
    os.utime(tmp_path / "one.zarr/a/.zarray", (0, 0))
    write_dataset(numbered(1), tmp_path / "two.zarr")
    assert load_dataset(tmp_path / "two.zarr").equals(numbered(1))


@pytest.mark.filterwarnings("ignore:Object at checkpoint")
def test_a_store_opens_without_its_consolidated_metadata(tmp_path):
    for blocks in (10, 70):
        execute(tmp_path, blocks)
    plain = xr.open_zarr(store_in(tmp_path), consolidated=False)
    for name, values in open_run(store_in(tmp_path)).data_vars.items():
        np.testing.assert_array_equal(plain[name], values)


def test_a_job_goes_on_whichever_creation_the_server_hears_twice(tmp_path, monkeypatch):
    """After a cut, a client repeats its request, and the server answers that the file exists."""
    monkeypatch.setattr(patience, "PAUSES", (0,))
    execute(tmp_path / "whole", 10)
    expected, write = open_run(store_in(tmp_path / "whole")).load(), Path.write_bytes
    for number in itertools.count(step=3):
        creations = itertools.count()

        def heard_twice(path, content, creations=creations, number=number):
            if next(creations) != number:
                return write(path, content)
            path.touch()
            raise FileExistsError(errno.EEXIST, "File exists", str(path))

        with monkeypatch.context() as patch:
            patch.setattr(Path, "write_bytes", heard_twice)
            execute(tmp_path / str(number), 10)
        assert open_run(store_in(tmp_path / str(number))).load().equals(expected)
        if next(creations) <= number:
            break
    assert number > 15
