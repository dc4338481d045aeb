"""The versions that stored results carry."""

import hashlib
from functools import cache
from pathlib import Path

from noisychain import __version__

# Raise this whenever a job's numbers would change: streams, integrator, observables or schedule.
# It is part of every store's name, so old data is neither continued nor overwritten.
KERNEL_VERSION = 1
# Raise this, and add a migration, whenever the layout of a store or a dataset changes.
FORMAT_VERSION = 1


@cache
def code_version() -> str:
    """The release, and a hash of the source as this process first saw it."""
    package = Path(__file__).parents[1]
    sources = b"".join(path.read_bytes() for path in sorted(package.rglob("*.py")))
    return f"{__version__}+{hashlib.sha256(sources).hexdigest()[:10]}"
