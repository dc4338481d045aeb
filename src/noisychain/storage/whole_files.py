"""Files that are either whole or absent, whenever the writer dies."""

import errno
import io
import os
import secrets
import shutil
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from noisychain.storage.file_system import make_folder, read_file

DRAFT_PATTERN = r"(\.[0-9a-f]+)?\.partial"  # What ends the name of a draft.


def draft_of(path: Path) -> Path:
    """A name beside `path` that no other writer will choose, and that no host has looked for."""
    return path.with_name(f"{path.name}.{secrets.token_hex(6)}.partial")


def write_new(path: Path, content: bytes | str, *, durable: bool = False) -> None:
    """Write a draft. `durable` makes its content outlast a crash of the machine."""
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    if durable:
        flush_to_disk(path)


def write_whole(path: Path, content: bytes | str, *, durable: bool = False) -> None:
    """Write a file that no other run would write. All others are written through a `Lock`."""
    make_folder(path.parent)
    draft = draft_of(path)
    try:
        write_new(draft, content, durable=durable)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def flush_to_disk(path: Path) -> None:
    """Sync a file's content, or the names in a folder."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno != errno.EINVAL:  # Some file systems cannot sync a folder.
            raise
    finally:
        os.close(descriptor)


def remove(path: Path) -> None:
    """Remove a file or a folder, if it is there. Of a link, only the link goes."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def npz_bytes(arrays: Mapping[str, Any]) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **arrays)
    return buffer.getvalue()


def load_arrays(path: Path) -> dict[str, NDArray[Any]] | None:
    """The arrays of a `.npz` file, or None if it is missing or fails its checksums."""
    try:
        content = io.BytesIO(read_file(path))
        if zipfile.ZipFile(content).testzip() is not None:
            return None
        content.seek(0)
        return dict(np.load(content, allow_pickle=False))
    except FileNotFoundError, zipfile.BadZipFile, zlib.error, ValueError, EOFError, RuntimeError:
        return None
