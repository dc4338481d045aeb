"""A row's extensions and recoveries on disk, beside its `plan.json`.

They follow from the stores, and pooling derives them anew. The file tells `status` and `plan`, and whoever looks.
"""

import json

from pydantic import TypeAdapter

from noisychain.basics.naming import digest
from noisychain.experiments.amendments import amended
from noisychain.experiments.jobs import Row
from noisychain.experiments.plans import Amendment, RunPlan
from noisychain.storage.file_system import read_file
from noisychain.storage.locks import Lock
from noisychain.storage.patience import patiently
from noisychain.storage.results_folder import Results

_AMENDMENTS = TypeAdapter(tuple[Amendment, ...])


def _recorded(row: Row, plan: RunPlan, results: Results) -> tuple[Amendment, ...]:
    """Empty if the file is missing, damaged, edited, or from another plan."""
    try:
        content = json.loads(patiently(lambda: read_file(results.amendments(row))))
        amendments = _AMENDMENTS.validate_python(content["amendments"])
        return amendments if content["checksum"] == digest([plan.as_data(), amendments]) else ()
    except FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError:
        return ()


def as_recorded(row: Row, plan: RunPlan, results: Results) -> Row:
    """A row of a config, with the amendments that it has been given so far."""
    return amended(row, *_recorded(row, plan, results)) if plan.may_be_amended else row


def is_recorded(row: Row, plan: RunPlan, results: Results) -> bool:
    amendments = row.request.amendments
    return _recorded(row, plan, results)[: len(amendments)] == amendments


def write_amendments(row: Row, plan: RunPlan, results: Results, lock: Lock) -> None:
    amendments = row.request.amendments
    content = {
        "target_error": str(row.request.target),
        "seeds": row.seeds,
        "amendments": [{"kind": kind, "length": length._asdict()} for kind, length in amendments],
        "checksum": digest([plan.as_data(), amendments]),
    }
    patiently(lambda: lock.write(results.amendments(row), json.dumps(content, indent=1) + "\n"))
