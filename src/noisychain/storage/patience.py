"""Bear with a network file system: its files show late, and some of its errors pass."""

import contextlib
import errno
import re
import sys
import time
from collections.abc import Callable

PAUSES = (0.1, 0.5, 1, 2, *[4] * 22)  # Seconds before each further try: 90 in all, which outlasts a host's caches.
_QUIET_FAILURES = 4
_POLL_SECONDS = 0.5
_PASSING = {
    errno.EAGAIN,
    errno.EBUSY,
    errno.ECONNABORTED,
    errno.ECONNRESET,
    errno.EHOSTDOWN,
    errno.EHOSTUNREACH,
    errno.EINTR,
    errno.EIO,
    errno.ENOTCONN,
    errno.ESHUTDOWN,
    errno.ESTALE,
    errno.ETIMEDOUT,
}


def _may_pass(error: OSError) -> bool:
    """No one else chooses the name of a draft, or one in a held lock. If it exists, the server has heard us twice."""
    if error.errno == errno.EEXIST and not error.filename2:
        return bool(re.search(r"\.partial($|/)|\.lease/", str(error.filename)))
    return error.errno in _PASSING


def patiently[Result](action: Callable[[], Result], progress: Callable[[], object] = lambda: None) -> Result:
    """Repeat `action` after an I/O error that may pass. The tries count anew whenever `progress` has changed."""
    failures = 0
    reached = progress()
    while True:
        try:
            return action()
        except OSError as error:
            if progress() != reached:
                reached = progress()
                failures = 0
            if not _may_pass(error) or failures == len(PAUSES):
                raise
            if failures == _QUIET_FAILURES:
                with contextlib.suppress(OSError):
                    print(f"Waiting for the file system, for up to 90 s: {error}", file=sys.stderr, flush=True)
        time.sleep(PAUSES[failures])
        failures += 1


def wait_for(condition: Callable[[], bool], seconds: float) -> None:
    """Return once the condition holds, or the time is up."""
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(_POLL_SECONDS)
