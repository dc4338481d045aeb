"""Perform a task on a Dask worker, and report back."""

import atexit
import contextlib
import gc
import time
import traceback
from pathlib import Path
from typing import Any

from distributed import Reschedule, get_worker
from distributed.core import Status

from noisychain.basics.errors import BlowUpError, StoppedError, UnreachableError
from noisychain.cluster.tasks import Task
from noisychain.cluster.tls_sockets import isolate_connections
from noisychain.storage.file_system import is_disk_full
from noisychain.storage.locks import LockHeldError
from noisychain.storage.results_folder import Results
from noisychain.storage.resume import Listener
from noisychain.storage.run_plans import OtherPlanError

isolate_connections()
atexit.register(gc.freeze)  # The run would wait seconds while an ending worker searches its objects for garbage.


class _TaskListener(Listener):
    def __init__(self, task: Task, topic: str, run_token: Path) -> None:
        self.run_token = run_token
        self._name = task.name
        self._topic = topic
        self._worker = get_worker()
        self._key = self._worker.get_current_task()

    def progress(self, fraction: float) -> None:
        self._worker.log_event(self._topic, {"job": self._name, "fraction": fraction})

    def notice(self, message: str) -> None:
        self._worker.log_event(self._topic, {"job": self._name, "notice": message})

    def wants_more(self) -> bool:
        """Dask cannot interrupt a task. It marks it when the client cancels or dies, and the task must check."""
        task = self._worker.state.tasks.get(self._key)
        return task is not None and task.state != "cancelled" and self._worker.status in (Status.running, Status.paused)


def run_on_worker(task: Task, results: Results, topic: str, token: Path) -> dict[str, Any]:
    """Failures come back as text, so that they are reported once and without Dask's own traceback."""
    clock = time.process_time()
    try:
        outcome = task.perform(results, _TaskListener(task, topic, token))
        times = f"{time.process_time() - clock:.3f} in all, after {clock:.3f} in this worker"
        results.write_log(task.log_name, f"task done; CPU seconds: {times}")
    except StoppedError, LockHeldError:
        raise Reschedule from None
    except (BlowUpError, UnreachableError, OtherPlanError) as error:
        return {"failed": str(error)}
    except Exception as error:
        with contextlib.suppress(OSError):
            results.write_log(task.log_name, f"failed:\n{traceback.format_exc()}")
        return {"disk_full": True} if is_disk_full(error) else {"failed": f"{type(error).__name__}: {error}"}
    return outcome
