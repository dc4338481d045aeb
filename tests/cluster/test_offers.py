"""Tasks that Snakemake's process can do itself go only to a worker that is free. The cluster is real."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import distributed
import pytest
from harness import wait_until

from noisychain.cluster.dispatch import Dispatcher
from noisychain.cluster.progress import Progress
from noisychain.config.settings import Config
from noisychain.outputs.on_workers import Make
from noisychain.storage.results_folder import Results

SUM = Make("a", "table", partial(sum, [1, 2]))


@pytest.fixture
def cluster():
    where = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    one_worker = {"n_workers": 1, "threads_per_worker": 1, "processes": False}
    with distributed.LocalCluster(**where, **one_worker, scheduler_kwargs={"dashboard": False}) as cluster:
        yield cluster


@pytest.fixture
def dispatcher(cluster, tmp_path):
    settings = {"kind": "scheduler", "address": cluster.scheduler_address}
    config = Config.model_validate({"cluster": settings, "sweeps": {"a": {"N": 4, "gamma": 1}}})
    dispatcher = Dispatcher(config, Results(tmp_path), 4, 0, Progress([], 60))
    assert dispatcher.offer(SUM) == {}  # It is not yet connected, and an offer does not change that.
    dispatcher.run(SUM)
    dispatcher.tend_workers()
    yield dispatcher
    dispatcher.close()


def test_an_offer_does_not_wait_behind_a_long_task(dispatcher, tmp_path):
    long = Make("long", "table", partial(wait_until, (tmp_path / "enough").exists))
    with ThreadPoolExecutor() as threads:
        threads.submit(dispatcher.run, long)
        wait_until(Results(tmp_path).log(long.name).exists)
        answer = dispatcher.offer(SUM)
        (tmp_path / "enough").touch()
    assert answer == {}
    assert dispatcher.offer(SUM) == {"made": 3}


def test_an_offer_is_withdrawn_when_the_last_worker_has_left(dispatcher, cluster):
    cluster.scale(0)
    wait_until(lambda: not cluster.scheduler.workers)
    offered = ThreadPoolExecutor().submit(dispatcher.offer, SUM)
    wait_until(lambda: cluster.scheduler.queued or cluster.scheduler.unrunnable)
    dispatcher.tend_workers()
    assert offered.result(60) == {}


def test_an_offer_that_no_worker_takes_up_is_withdrawn(dispatcher, tmp_path, monkeypatch):
    monkeypatch.setattr("noisychain.cluster.dispatch._OFFER_SECONDS", 0.3)
    long = Make("long", "table", partial(wait_until, (tmp_path / "enough").exists))
    with ThreadPoolExecutor() as threads:
        threads.submit(dispatcher.run, long)
        wait_until(Results(tmp_path).log(long.name).exists)
        monkeypatch.setattr(dispatcher, "_workers", 2)  # As just after an idle one has left.
        answer = dispatcher.offer(SUM)
        (tmp_path / "enough").touch()
    assert answer == {}
