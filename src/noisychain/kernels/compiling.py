"""The decorators that compile functions, and the reuse of compiled kernels by later processes.

numba's own cache sees no change in a function's callees, checks nothing that it reads, and lets two writers mix up
their files. So numba only ever gets a scratch folder, and `disk_cache` keeps what it leaves there.
"""

import contextlib
import io
import platform
import tempfile
import threading
import zipfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite import binding
from numba.extending import overload, typeof_impl

from noisychain.basics.naming import digest
from noisychain.basics.units import Unit
from noisychain.basics.versions import code_version, source_was_edited
from noisychain.kernels import disk_cache

# numba's stubs know neither all of its options nor its settings.
_njit: Any = numba.njit
_settings: Any = numba.config

# Kernels allocate nothing, so reference counting (`_nrt`) would only slow their calls.
# A function inherits from its first caller any option that it does not set.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "fastmath": False, "no_cfunc_wrapper": True}
_OF_KERNELS = _OPTIONS | {"nogil": True, "forceinline": False}
INLINED: Any = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True}
inlined: Callable[[Any], Any] = _njit(**INLINED)
contracted: Callable[[Any], Any] = _njit(**INLINED | {"fastmath": {"contract"}})  # Turns a·b + c into `fma`.

_CODE_SETTINGS = "CPU_NAME CPU_FEATURES ENABLE_AVX OPT LOOP_VECTORIZE SLP_VECTORIZE BOUNDSCHECK DEBUGINFO_DEFAULT"
_compiling = threading.Lock()


def chosen_by_type(choose: Callable[..., Any]) -> Any:
    """A function that only kernels can call. `choose` gets its arguments' types, and returns the code for them."""
    overload(choose, jit_options=INLINED, strict=False)(choose)
    return choose


def _kinds_of(arguments: Sequence[Any]) -> tuple[Any, ...]:
    """What tells one compiled form of a kernel from another. It is far cheaper than numba's types."""
    return tuple(
        tuple([(getattr(part, "dtype", type(part)), getattr(part, "ndim", 0)) for part in each])
        if isinstance(each, tuple)
        else getattr(each, "dtype", type(each))
        for each in arguments
    )


def _cache_key(function: Callable[..., Any], signature: tuple[Any, ...]) -> str:
    versions = [code_version(), platform.python_version(), np.__version__, numba.__version__, llvmlite.__version__]
    processor = [binding.get_process_triple(), binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()]
    settings = [repr(getattr(_settings, name, None)) for name in _CODE_SETTINGS.split()]
    return digest([function.__module__, function.__qualname__, str(signature), versions, processor, settings])


def _caching_in(scratch: str, function: Callable[..., Any]) -> Any:
    usual = _settings.CACHE_DIR
    _settings.CACHE_DIR = scratch
    try:
        return _njit(**_OF_KERNELS, cache=True)(function)
    except RuntimeError:  # numba finds no place for its files.
        return None
    finally:
        _settings.CACHE_DIR = usual


def _load_or_compile(function: Callable[..., Any], signature: tuple[Any, ...], cache_file: Path) -> Any:
    """The compiled function, or None if numba cannot be given a scratch folder."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        compiled = _caching_in(scratch, function)
        # The user may have told numba where to keep its own cache.
        if compiled is None or not (files := Path(compiled.stats.cache_path)).is_relative_to(scratch):
            return None
        if kept := disk_cache.read(cache_file):
            zipfile.ZipFile(io.BytesIO(kept)).extractall(files)
        compiled.compile(signature)
        if not compiled.stats.cache_hits:
            content = io.BytesIO()
            with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
                for path in files.iterdir():
                    archive.writestr(path.name, path.read_bytes())
            disk_cache.write(cache_file, content.getvalue())
        return compiled


class Kernel:
    """A compiled function that releases the GIL. Python and other kernels may call it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._compiled: dict[tuple[Any, ...], Any] = {}
        self.uncached = _njit(**_OF_KERNELS)(function)

    def __call__(self, *arguments: Any) -> Any:
        kinds = _kinds_of(arguments)
        if kinds not in self._compiled:
            with _compiling:
                if kinds not in self._compiled:  # Another thread may have been first.
                    self._compiled[kinds] = self._from_cache(arguments) or self.uncached
        return self._compiled[kinds](*arguments)

    def _from_cache(self, arguments: Sequence[Any]) -> Any:
        # Only our own source is in the cache's key, so what a user's module defines is compiled afresh.
        given = [part for each in arguments for part in (each if isinstance(each, tuple) else [each])]
        parts = [self._function, *(each for each in given if isinstance(each, Unit))]
        is_ours = all(part.__module__.startswith("noisychain.") for part in parts)
        if is_ours and not _settings.DISABLE_JIT and (cache := disk_cache.folder()):
            signature = tuple(map(numba.typeof, arguments))
            with contextlib.suppress(OSError):
                if not source_was_edited():
                    return _load_or_compile(self._function, signature, cache / _cache_key(self._function, signature))
        return None


typeof_impl.register(Kernel)(lambda called, context: numba.typeof(called.uncached))
kernel: Callable[[Any], Any] = Kernel
