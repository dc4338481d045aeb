"""A Dask scheduler that someone else has started."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import distributed

from noisychain.basics.errors import UserError
from noisychain.config.clusters import SchedulerCluster


def _address(settings: SchedulerCluster) -> str:
    if settings.address is not None:
        return settings.address
    file = Path(str(settings.scheduler_file)).expanduser()
    try:  # Given a missing file, the client would wait for ever.
        return str(json.loads(file.read_bytes())["address"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise UserError(f"cannot read the scheduler file {file}: {getattr(error, 'strerror', error)}") from None


def join(settings: SchedulerCluster, say: Callable[[str], None]) -> Any:
    address = _address(settings)
    say(f"Connecting to the Dask scheduler at {address}.")
    try:
        return distributed.Client(address, timeout=settings.connect_timeout, set_as_default=False)
    except Exception as error:
        raise UserError(f"cannot reach the Dask scheduler at {address}: {error.__cause__ or error}") from None
