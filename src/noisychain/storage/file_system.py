"""What noisychain assumes of a shared file system, and how to look at one that other hosts write to.

NFS, Lustre and GPFS all give the following, and nothing else is relied on.

1. The server carries out a creation, a removal or a rename as one step, and refuses it by its own, current view.
   So a name cannot be created twice, a folder that holds something is neither removed nor replaced, and nothing
   moves into or out of a folder that has been removed. A step that reports an error may still have been carried out.
2. A file that was closed before it got its name is whole for whoever opens it.
3. A folder's listing is current.
4. All else that a host sees may be a minute old: that a name is absent, which file it stands for, sizes and dates.
5. Errors such as EIO and ESTALE may pass.

What is not relied on, and why:

- A name that looks absent. NFS caches a failed look-up for up to 60 s (nfs(5)).
- A rename that reports an error. On NFS it may have been carried out (RFC 1813; rename(2)).
- `flock`. NFS and Lustre can be mounted with a local one, and Lustre with none (nfs(5); mount.lustre(8)). A server
  may keep a dead host's.
- Dates, and clocks that agree. Dates are the server's on NFS (nfs(5)), and on GPFS may lag by minutes (IBM's
  "Exceptions to Open Group technical standards").
- `rename` with flags, such as an exchange. Network file systems refuse them, as seen on MooseFS.
"""

import errno
import os
from collections.abc import Callable
from pathlib import Path

# What Snakemake, file browsers, macOS, and the clients of network file systems leave in folders.
_STRAYS = (".snakemake_timestamp", ".DS_Store", "._", "Thumbs.db", "desktop.ini", ".nfs", ".fuse_hidden", ".smbdelete")


def not_in_sight(path: Path) -> OSError:
    """A passing error, for a name on which this host and the server disagree."""
    return OSError(errno.ESTALE, "This host's view of the file is out of date", str(path))


def is_listed(path: Path) -> bool:
    """Whether the server has this name. Asking also refreshes what this host knows of the folder."""
    try:
        return path.name in os.listdir(path.parent)  # noqa: PTH208 (Names are quicker than paths.)
    except FileNotFoundError, NotADirectoryError:
        return False


def with_fresh_view[Result](action: Callable[[], Result], path: Path) -> Result:
    """Do something to `path`, and believe that it is missing only if its folder's listing agrees."""
    for _ in range(2):
        try:
            return action()
        except FileNotFoundError, FileExistsError:  # Opening to append raises the second.
            if path.is_symlink() or not is_listed(path):
                raise
    raise not_in_sight(path)


def read_file(path: Path) -> bytes:
    return with_fresh_view(path.read_bytes, path)


def _entries(folder: Path) -> list[os.DirEntry[str]]:
    try:
        entries = with_fresh_view(lambda: list(os.scandir(folder)), folder)
    except FileNotFoundError, NotADirectoryError:
        return []
    return [entry for entry in entries if not entry.name.startswith(_STRAYS)]


def names_in(folder: Path) -> list[str]:
    """The sorted names in a folder, without strays. A folder that is not there has none."""
    return sorted(entry.name for entry in _entries(folder))


def files_under(folder: Path) -> dict[str, os.DirEntry[str]]:
    """Each file by its path within the folder, through links too, and without strays."""
    files: dict[str, os.DirEntry[str]] = {}
    for entry in _entries(folder):
        if entry.is_dir():
            files |= {f"{entry.name}/{name}": file for name, file in files_under(folder / entry.name).items()}
        elif entry.is_file():
            files[entry.name] = entry
    return dict(sorted(files.items()))


def read_folder(folder: Path) -> dict[str, bytes]:
    """The content of each of `files_under`."""
    return {name: read_file(folder / name) for name in files_under(folder)}


def make_folder(folder: Path) -> None:
    """Make a folder and its parents, unless this host or another has."""
    if folder.is_dir():
        return
    make_folder(folder.parent)
    try:
        folder.mkdir()
    except FileExistsError:
        if not os.path.lexists(folder):
            raise not_in_sight(folder) from None
        if not folder.is_dir():
            raise


def is_disk_full(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)
