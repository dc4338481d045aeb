import re
from types import SimpleNamespace

import pandas as pd
import pytest
from harness import job_of

from noisychain import Chain
from noisychain.cluster.progress import Progress
from noisychain.experiments.paper.point import PaperPoint


def test_solving_counts_towards_the_progress(capsys):
    job = job_of(PaperPoint(chain=Chain(N=8, gamma=1)), blocks=20)
    progress = Progress([job], line_seconds=0)
    progress.expect_solving(3 * job.seconds())
    progress.count_solving(job.seconds(), was_cached=True)
    progress.show()
    progress.count_solving(2 * job.seconds(), was_cached=False)
    progress.show()
    inherited, gained = capsys.readouterr().err.splitlines()
    assert "25% done, 0/1 jobs" in inherited
    assert "remaining" not in inherited
    assert "75% done, 0/1 jobs" in gained
    assert "remaining" in gained


@pytest.mark.parametrize(("seeds", "cores"), [(64, 64), (64, 2), (1, 64)])
def test_the_time_left_is_right_after_a_long_wait_for_workers(seeds, cores, capsys, monkeypatch):
    clock = SimpleNamespace(now=0)
    monkeypatch.setattr("noisychain.cluster.progress.time", SimpleNamespace(monotonic=lambda: clock.now))
    jobs = [job_of(PaperPoint(chain=Chain(N=800, gamma=1)), blocks=60, seed=seed) for seed in range(seeds)]
    duration = 2 * jobs[0].seconds()  # The cores are half as fast as forecast.
    progress = Progress(jobs, line_seconds=0, cores=cores)
    for second in range(60):
        clock.now = 3600 + second
        for job in jobs[:cores]:
            progress.advance(job.name, second / duration)
        progress.show()
    left = [pd.Timedelta(text).total_seconds() for text in re.findall("about (.*) remaining", capsys.readouterr().err)]
    whole = duration * max(1, seeds / cores)
    assert whole / 2.5 < left[0] < whole
    assert left[-1] == pytest.approx(whole - 59, rel=0.1)
