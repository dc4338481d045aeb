"""One inode for many equal files, since quotas count inodes.

Half of a zarr folder's files only repeat what its `.zmetadata` says, and most of those have equals elsewhere.
"""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

_MOST_LINKS = 100  # Each further one would save little, and some servers keep a list of a file's names.


@dataclass(frozen=True)
class _Original:
    places: tuple[Path, ...]
    inode_and_date: tuple[int, int]


_originals: dict[tuple[Path, bytes], _Original] = {}  # Those that this process has written.


def _link(original: _Original, path: Path) -> bool:
    for place in original.places:
        with suppress(OSError):  # It has moved or gone, or the file system has no hard links.
            os.link(place, path)
            break
    else:
        return False
    status = path.stat()
    if (status.st_ino, status.st_mtime_ns) == original.inode_and_date and status.st_nlink <= _MOST_LINKS:
        return True
    path.unlink()
    return False


def write_or_link(draft: Path, content: bytes, final: Path, within: Path) -> None:
    """Make the file `draft`, which will move to `final`, as a link to an equal file under `within` if there is one."""
    original = _originals.get((within, content))
    if original and _link(original, draft):
        _originals[within, content] = _Original((draft, final), original.inode_and_date)
        return
    draft.write_bytes(content)
    status = draft.stat()
    _originals[within, content] = _Original((draft, final), (status.st_ino, status.st_mtime_ns))
