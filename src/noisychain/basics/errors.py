"""Errors that are shown as a message, without a traceback."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager


class UserError(Exception):
    """A problem that the user can put right."""


class StoppedError(Exception):
    """Whoever asked for the work wanted no more."""


class BlowUpError(ValueError):
    """A trajectory's energy ran away, because its time step is too large."""


class UnreachableError(ValueError):
    """A pilot has shown that no run can meet the target."""


class OtherIntegratorError(UnreachableError, UserError):
    """A point asks for Verlet, and another config has meanwhile begun its stores with the corrected force."""


@contextmanager
def exit_on_user_error() -> Iterator[None]:
    try:
        yield
    except UserError as error:
        print(f"error: {error}", file=sys.stderr)
        raise SystemExit(1) from None
