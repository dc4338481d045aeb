"""The words are those of Slurm's source."""

import pytest

from noisychain.cluster.slurm_answers import Listed, will_pass

FAILED = "sbatch: error: Batch job submission failed: "
POLICY = FAILED + "Job violates accounting/QOS policy (job submit limit, user's size and/or time limits)"
BANNERS = [
    "",
    "Scratch is temporarily read-only, and logins have timed out. See MaxSubmitJobsPerAccount in the wiki.\n",
    "sbatch: error: Invalid partition names are temporarily refused\n",
]
PASSING = [
    f"sbatch: error: MaxSubmitJobsPerAccount\n{POLICY}",
    f"sbatch: error: AssocGrpSubmitJobsLimit\n{POLICY}",
    FAILED + "Required partition not available (inactive or drain)",
    "sbatch: error: Slurm job queue full, sleeping and retrying\n" + FAILED + "Unable to create job record, try again",
    FAILED + "Resource temporarily unavailable",
    "slurm_load_jobs error: Unable to contact slurm controller (connect failure)",
]
LASTING = [
    f"sbatch: error: QOSMaxWallDurationPerJobLimit\n{POLICY}",
    FAILED + "Invalid account or account/partition combination specified",
    FAILED + "Requested node configuration is not available",
    "sbatch: error: Socket timed out on send/recv operation\n" + FAILED + "Invalid partition name specified",
    "sbatch: error: Invalid --time specification",
]


@pytest.mark.parametrize("banner", BANNERS)
def test_a_refusal_is_judged_by_slurms_verdict_whatever_a_site_adds(banner):
    for complaint in PASSING + LASTING:
        assert will_pass(f"{banner}{complaint}\n{banner}") == (complaint in PASSING), complaint


@pytest.mark.parametrize(
    ("reasons", "keys"),
    [
        ("PartitionTimeLimit QOSMaxWallDurationPerJobLimit AssocMaxWallDurationPerJobLimit", "walltime"),
        ("QOSMaxCpuMinutesPerJobLimit AssocMaxBillingMinutesPerJob", "walltime and cores"),
        ("QOSMaxMemoryPerJob AssocMaxMemPerNode MaxMemPerLimit", "memory"),
        ("QOSMaxCpuPerJobLimit QOSMinCpuNotSatisfied QOSMinGRES BadConstraints", "cores, memory and queue"),
        ("None Priority Resources PartitionDown BeginTime JobHeldUser ReqNodeNotAvail", None),
        ("QOSMaxJobsPerUserLimit QOSMaxCpuPerUserLimit MaxCpuPerAccount AssocMaxJobsLimit AssocGrpCpuLimit", None),
    ],
)
def test_only_a_limit_on_a_single_job_means_that_it_cannot_start(reasons, keys):
    for reason in reasons.split():
        assert Listed("1", "PENDING", "N/A", reason, "short").keys_at_fault == keys, reason
        assert Listed("1", "PENDING", "N/A", reason, "short,long").keys_at_fault is None


@pytest.mark.parametrize(
    ("state", "reason", "is_stuck"),
    [
        ("PENDING", "launch failed requeued held", True),
        ("PENDING", "user_env_retrieval_failed_requeued_held", True),
        ("REQUEUE_HOLD", "launch failure limit exceeded requeued held", True),
        ("PENDING", "job requeued in held state", True),
        ("SPECIAL_EXIT", "JobHeldUser", True),
        ("PENDING", "JobHeldUser", False),
        ("PENDING", "Resources", False),
    ],
)
def test_a_job_that_slurm_holds_after_a_failure_is_stuck(state, reason, is_stuck):
    assert Listed("1", state, "N/A", reason, "short").stuck == is_stuck
