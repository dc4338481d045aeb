"""In which order jobs start."""

from collections.abc import Iterable

from noisychain.experiments.jobs import Job


def priorities(jobs: Iterable[Job]) -> dict[str, float]:
    """Longest first, but ahead of all goes one job of each experiment and model.

    It leaves its kernels in the cache. Otherwise short jobs come last, and each worker compiles for one of them.
    """
    seconds = {job: job.seconds() for job in jobs}
    longest_last = sorted(seconds, key=seconds.__getitem__)
    leaders = {(type(job.point), job.point.chain.model): job for job in longest_last}
    for job in leaders.values():
        seconds[job] += seconds[longest_last[-1]]
    return {job.name: value for job, value in seconds.items()}
