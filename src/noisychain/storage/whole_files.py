"""Files that are either whole or absent, whenever the writer dies."""

import contextlib
import errno
import io
import os
import shutil
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray


def write_whole(path: Path, content: bytes | str, *, durable: bool = False) -> None:
    """`durable` also outlasts a crash of the machine."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(path.name + ".partial")
    try:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)
        if durable:
            flush_to_disk(draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def flush_to_disk(path: Path) -> None:
    """A file's content, or the names in a folder."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno != errno.EINVAL:  # Some file systems cannot sync a folder.
            raise
    finally:
        os.close(descriptor)


def remove(path: Path) -> None:
    """A file or a folder, if it is there. Of a link, only the link."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def save_arrays(path: Path, arrays: Mapping[str, Any], *, durable: bool = False) -> None:
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **arrays)
    write_whole(path, buffer.getvalue(), durable=durable)


def load_arrays(path: Path) -> dict[str, NDArray[Any]] | None:
    """The arrays, or None if the file is missing or fails its checksums."""
    try:
        content = io.BytesIO(path.read_bytes())
        if zipfile.ZipFile(content).testzip() is not None:
            return None
        content.seek(0)
        return dict(np.load(content, allow_pickle=False))
    except (FileNotFoundError, zipfile.BadZipFile, zlib.error, ValueError, EOFError, RuntimeError):
        return None


def files_under(folder: Path) -> dict[str, os.DirEntry[str]]:
    """Each file by its path within the folder, through links too. A folder that is not there has none."""
    files: dict[str, os.DirEntry[str]] = {}
    with contextlib.suppress(FileNotFoundError, NotADirectoryError), os.scandir(folder) as entries:
        for entry in entries:
            if entry.is_dir():
                inner = files_under(folder / entry.name)
                files |= {f"{entry.name}/{name}": file for name, file in inner.items()}
            elif entry.is_file():
                files[entry.name] = entry
    return dict(sorted(files.items()))


def is_disk_full(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)
