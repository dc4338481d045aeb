import time

import pytest

from noisychain.basics.errors import UserError
from noisychain.cluster.worker_watch import WorkerWatch


@pytest.fixture
def seconds(monkeypatch):
    """Counts up a clock that stands still otherwise."""
    now = [0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])

    def seconds(first, last):
        for now[0] in range(first, last + 1):
            yield now[0]

    return seconds


def test_a_wait_for_workers_is_told_once_and_then_ends(seconds):
    said = []
    watch = WorkerWatch(120, said.append)
    for _ in seconds(0, 120):
        watch.check_presence(all_well=False)
    assert said == ["Waiting for a Dask worker to connect, for up to 120 s (cluster.worker_timeout)."]
    next(seconds(121, 121))
    with pytest.raises(UserError, match="no Dask worker"):
        watch.check_presence(all_well=False)


def test_a_slow_start_is_told_once_and_is_no_wait_for_workers(seconds):
    said = []
    watch = WorkerWatch(120, said.append)
    for _ in seconds(0, 300):
        watch.check_start(is_starting=True)
    watch.check_presence(all_well=False)
    assert said == ["Waiting for the Dask cluster to start."]


def test_a_frozen_worker_is_named_once_whatever_the_schedulers_clock_says(seconds):
    said = []
    watch = WorkerWatch(120, said.append)
    for second in seconds(0, 300):
        watch.check_heartbeats({"lively": second - 1e6, "frozen": 1e6})
    (warning,) = said
    assert "from frozen." in warning


def test_workers_that_die_between_two_checks_count_once_each():
    said = []
    watch = WorkerWatch(120, said.append)
    watch.check_turnover({"first"}, achieved=0)
    for worker in ("first", "second", "second"):
        watch.note_death(worker)
        watch.check_turnover(set(), achieved=0)
    assert not said
    watch.note_death("third")
    watch.check_turnover(set(), achieved=0)
    assert "3 workers have ended with no progress" in said[0]
