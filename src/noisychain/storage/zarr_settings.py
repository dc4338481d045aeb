"""zarr takes its defaults from the user's environment and config files. What we write must not depend on them."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import zarr

_CHANGING = threading.Lock()  # The settings belong to the whole process.


@contextmanager
def our_zarr_settings() -> Iterator[None]:
    settings = {"array.order": "C", "array.write_empty_chunks": False, "json_indent": 2}
    with _CHANGING, zarr.config.set(settings):
        yield
