"""Workers in Slurm allocations."""

import json
import shlex
import shutil
import socket
import subprocess
from typing import Any

from noisychain.basics.errors import UserError
from noisychain.cluster.local import LOOPBACK
from noisychain.config.clusters import SlurmCluster
from noisychain.storage.results_folder import Results


def start(settings: SlurmCluster, results: Results) -> Any:
    from dask_jobqueue import SLURMCluster

    if not shutil.which("sbatch"):
        raise UserError("cluster.kind is slurm, but sbatch is not on the PATH")
    options: dict[str, Any] = {
        "processes": settings.cores,
        "memory": f"{2 * settings.cores}GB",
        "silence_logs": "critical",
    }
    logs = str(results.root / "logs" / "slurm")
    if shlex.quote(logs) == logs:  # dask-jobqueue writes it into the batch script unquoted.
        options["log_directory"] = logs
    options |= json.loads(json.dumps(settings.model_extra, default=str))
    scheduler = {"dashboard_address": f"{LOOPBACK}:0"} | options.pop("scheduler_options", {})
    if "interface" not in options and "interface" not in scheduler:
        scheduler.setdefault("host", socket.gethostname())
    cluster = SLURMCluster(cores=settings.cores, scheduler_options=scheduler, **options)
    # Dask submits in the background, and would swallow sbatch's complaints.
    trial = subprocess.run(["sbatch", "--test-only"], input=cluster.job_script(), capture_output=True, text=True)
    if trial.returncode:
        cluster.close()
        raise UserError(f"Slurm refuses the workers' batch script: {trial.stderr.strip()}")
    return cluster
