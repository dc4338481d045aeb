"""Tell someone who is waiting for a Python call how it is going."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

QUIET_SECONDS = 10.0  # A call that ends sooner shows nothing.
_TERMINAL_SECONDS = 0.5


@contextmanager
def ticker(status: Callable[[], str]) -> Iterator[None]:
    """Write `status()` to stderr: on one line in a terminal, and line by line in a log or a notebook."""
    done = threading.Event()
    start = time.monotonic()
    in_terminal = sys.stderr.isatty()

    def tick() -> None:
        pause = QUIET_SECONDS
        shown = False
        while not done.wait(pause):
            elapsed = time.monotonic() - start
            line = f"{status()}, {elapsed:.0f} s elapsed"
            print(f"\r{line}\x1b[K" if in_terminal else f"{line}\n", end="", file=sys.stderr, flush=True)
            pause = _TERMINAL_SECONDS if in_terminal else max(QUIET_SECONDS, elapsed / 4)
            shown = True
        if shown and in_terminal:
            print(file=sys.stderr)

    thread = threading.Thread(target=tick, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
