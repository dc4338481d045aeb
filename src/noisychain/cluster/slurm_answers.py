"""What Slurm's words mean for a run.

They are those of src/common/slurm_errno.c and src/common/job_state_reason.c in Slurm's source.
"""

import re
from dataclasses import dataclass

_VERDICT = "Batch job submission failed: "
_PASSING_ERRORS = (
    # The controller is away or busy.
    "Unable to contact slurm controller (connect failure)",
    "Unable to contact slurm controller (send failure)",
    "Unable to contact slurm controller (receive failure)",
    "Unable to contact slurm controller (shutdown failure)",
    "Communication connection failure",
    "Message send failure",
    "Message receive failure",
    "Socket timed out on send/recv operation",
    "Zero Bytes were transmitted or received",
    "Connection refused",
    "Connection reset by peer",
    "Connection timed out",
    "Slurm backup controller in standby mode",
    "Controller is in standby mode, try a different controller",
    "Rate limit exceeded, please retry momentarily",
    "Rate limit exceeded, please retry later",
    # The queue is full. sbatch has by then tried for two minutes.
    "MaxJobCount limit reached",
    "Unable to create job record, try again",
    "Resource temporarily unavailable",
    "Requested nodes are busy",
    # Maintenance.
    "Required partition not available (inactive or drain)",
    "Required node not available (down, drained or reserved)",
)
# One verdict covers all limits of an account, and a line before it names the limit. Only these count queued jobs.
_POLICY = "Job violates accounting/QOS policy"
_SUBMIT_LIMITS = (
    "AssocGrpSubmitJobsLimit",
    "AssocMaxSubmitJobLimit",
    "MaxSubmitJobsPerAccount",
    "QOSGrpSubmitJobsLimit",
    "QOSMaxSubmitJobPerUserLimit",
)
# Reasons for waiting that lie in the request itself, so that no other job's end will help; and the keys to look at.
_KEYS_AT_FAULT = {
    r"PartitionTimeLimit|(QOS|Assoc)MaxWallDurationPerJobLimit": "walltime",
    r"(QOS|Assoc)Max\w+MinutesPerJob(Limit)?": "walltime and cores",
    r"MaxMemPerLimit|(QOS|Assoc)MaxMem(ory)?Per(Job|Node)|QOSMinMemory": "memory",
    r"(QOS|Assoc)Max\w+Per(Job|Node)(Limit)?|QOSMin\w+|BadConstraints": "cores, memory and queue",
    r"PartitionConfig": "walltime, cores, memory and queue",  # Also the first word on a wall time that is too long.
    r"AccountNotAllowed|QOSNotAllowed|InvalidQOS": "account and queue",
    r"DependencyNeverSatisfied|ReservationDeleted|ReservationInvalid": "job_extra_directives",
}
_ENDED = """
    BOOT_FAIL CANCELLED COMPLETED COMPLETING DEADLINE FAILED NODE_FAIL OUT_OF_MEMORY PREEMPTED REVOKED STAGE_OUT TIMEOUT
""".split()  # noqa: SIM905
# Slurm gives a job whose launch failed one of several descriptions, and a site's epilog can hold one too.
_HELD_AFTER_FAILING = re.compile(r"requeued[ _](in[ _])?held|JobHoldMaxRequeue")
_AT_A_STANDSTILL = ("SUSPENDED", "STOPPED", "REQUEUE_HOLD", "SPECIAL_EXIT", "RESV_DEL_HOLD")


def will_pass(complaint: str) -> bool:
    """Whether it is the state of the queue that is at fault, and not the request.

    Sites add banners, so only whole messages count, and of those only sbatch's verdict if it has given one.
    """
    lines = [line.strip() for line in complaint.splitlines()]
    messages = [line.partition("error: ")[2] for line in lines]
    verdicts = [line.partition(_VERDICT)[2] for line in lines if _VERDICT in line]
    if verdicts and verdicts[-1].startswith(_POLICY):
        return any(message in _SUBMIT_LIMITS for message in messages)
    return any(message in _PASSING_ERRORS for message in verdicts[-1:] or messages)


@dataclass(frozen=True)
class Listed:
    """A job, as squeue shows it."""

    number: str
    state: str
    start: str
    reason: str
    partitions: str
    cluster: str | None = None

    @property
    def running(self) -> bool:
        return self.state == "RUNNING"

    @property
    def ended(self) -> bool:
        return self.state in _ENDED

    @property
    def stuck(self) -> bool:
        """It was started, and now does nothing until someone lets it."""
        return self.state in _AT_A_STANDSTILL or bool(_HELD_AFTER_FAILING.search(self.reason))

    @property
    def hindrance(self) -> str:
        """Why it does not run, if Slurm says."""
        if self.state == "PENDING":
            return "" if self.reason == "None" else self.reason
        return self.state.lower()

    @property
    def keys_at_fault(self) -> str | None:
        """What to change, if it can never start. In several partitions, the reason is that of only one of them."""
        if self.state != "PENDING" or "," in self.partitions:
            return None
        return next((keys for reasons, keys in _KEYS_AT_FAULT.items() if re.fullmatch(reasons, self.reason)), None)
