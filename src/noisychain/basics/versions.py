"""The versions that stored results carry."""

import hashlib
from functools import cache
from pathlib import Path

__version__ = "0.1.0"

# Raise this whenever the same run plan would give other numbers, as with other streams or observables.
# It is part of every store's name, so old data is neither continued nor overwritten.
KERNEL_VERSION = 1
# Raise this, and keep reading the earlier ones, whenever the layout of a store or a dataset changes.
FORMAT_VERSION = 2


def _is_module(path: Path) -> bool:
    """Not an example that only a wheel carries, nor a copy that an editor has left."""
    return path.parts[0] != "_project" and all(part.isidentifier() for part in path.with_suffix("").parts)


def _modules() -> list[Path]:
    package = Path(__file__).parents[1]
    return sorted(path for path in package.rglob("*.py") if _is_module(path.relative_to(package)))


def _dates() -> list[int]:
    return [path.stat().st_mtime_ns for path in _modules()]


@cache
def _as_first_seen() -> tuple[list[int], str]:
    return _dates(), hashlib.sha256(b"".join(path.read_bytes() for path in _modules())).hexdigest()


def code_version() -> str:
    """The release, and a hash of the source as this process first saw it."""
    return f"{__version__}+{_as_first_seen()[1][:10]}"


def source_was_edited() -> bool:
    """Since then. Modules load on first use, so this process may hold a mix of old and new ones."""
    return _dates() != _as_first_seen()[0]
