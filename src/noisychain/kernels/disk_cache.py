"""Compiled code on disk, a file for each key. Whatever goes wrong here costs a compilation, and nothing else.

An entry is machine code that will be run. So it is used only if it is whole, belongs to its key, and could have been
written by no other user.
"""

import contextlib
import hashlib
import os
import stat
import tempfile
from pathlib import Path

SWITCH = "NOISYCHAIN_KERNEL_CACHE"
MAX_BYTES = 2**26  # A few hundred kernels.
_SEAL_BYTES = hashlib.sha256().digest_size


def folder() -> Path | None:
    """None if the cache is switched off, or cannot be had in private."""
    if os.environ.get(SWITCH, "").lower() in ("off", "0", "no", "false"):
        return None
    try:
        home = Path(os.environ.get("XDG_CACHE_HOME", ""))
        path = (home if home.is_absolute() else Path.home() / ".cache") / "noisychain" / "kernels"
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        if path.stat().st_uid != os.geteuid():
            return None
        if path.stat().st_mode & 0o077:
            path.chmod(0o700)
    except OSError, RuntimeError:  # The second means that the user has no home folder.
        return None
    return path


def _seal(entry: Path, content: bytes) -> bytes:
    return hashlib.sha256(entry.name.encode() + content).digest()


def read(entry: Path) -> bytes | None:
    try:
        with os.fdopen(os.open(entry, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK), "rb") as file:
            status = os.fstat(file.fileno())
            is_private = status.st_uid == os.geteuid() and not status.st_mode & 0o022
            if not (is_private and stat.S_ISREG(status.st_mode) and status.st_size <= MAX_BYTES):
                return None
            seal, content = file.read(_SEAL_BYTES), file.read()
    except OSError:
        return None
    with contextlib.suppress(OSError):
        os.utime(entry)  # Those that have gone unused the longest are the first to be removed.
    return content if seal == _seal(entry, content) else None


def write(entry: Path, content: bytes) -> None:
    """Each writer has a draft of its own, so many may write one entry at once."""
    with contextlib.suppress(OSError):
        descriptor, draft = tempfile.mkstemp(dir=entry.parent, suffix=".partial")
        try:
            with os.fdopen(descriptor, "wb") as file:
                file.write(_seal(entry, content) + content)
            Path(draft).replace(entry)
        finally:
            Path(draft).unlink(missing_ok=True)
        _trim(entry.parent)


def _trim(cache: Path) -> None:
    files = []
    for path in cache.iterdir():
        with contextlib.suppress(OSError):  # Another process may be trimming too.
            files.append((path.stat().st_mtime, path.stat().st_size, path))
    total = 0
    for _, size, path in sorted(files, reverse=True):
        total += size
        if total > MAX_BYTES:
            with contextlib.suppress(OSError):
                path.unlink()
