from noisychain import Chain
from noisychain.cluster.progress import Progress
from noisychain.experiments.jobs import Job
from noisychain.experiments.paper.point import PaperPoint


def test_solving_counts_towards_the_progress(capsys):
    job = Job(PaperPoint(chain=Chain(N=8, gamma=1)), seed=0, blocks=20)
    progress = Progress([job], line_seconds=0)
    progress.expect_solving(3 * job.seconds)
    progress.count_solving(job.seconds, was_cached=True)
    progress.show()
    progress.count_solving(2 * job.seconds, was_cached=False)
    progress.show()
    inherited, gained = capsys.readouterr().err.splitlines()
    assert "25% done, 0/1 jobs" in inherited
    assert "remaining" not in inherited
    assert "75% done, 0/1 jobs" in gained
    assert "remaining" in gained
