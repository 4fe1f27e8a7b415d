"""How the hot path is compiled, and where the machine code is kept between runs."""

import atexit
import hashlib
import os
import pickle
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.serialize import dumps
from platformdirs import user_cache_path

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels never allocate, so they do without reference counting, which costs more than their own work.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def jit_inline(function: Function) -> Function:
    """Compile a function into the kernels that call it."""
    return cast(Function, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


def jit_helper(function: Function) -> Function:
    """Compile a function that kernels call, and that is too long to copy into each."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def jit_entry(function: Function, nogil: bool = False) -> Function:
    """Compile a function that Python calls, and cache it on disk."""
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(_cache_directory())
    try:
        compiled = numba.njit(nogil=nogil, **_OPTIONS)(function)
        compiled._cache = _MendingCache(function)
        return cast(Function, compiled)
    finally:
        numba.config.CACHE_DIR = usual


def jit_entry_nogil(function: Function) -> Function:
    """It lets other threads run meanwhile. For a short one, that handover costs more than the call."""
    return jit_entry(function, nogil=True)


class _Sealed(CompileResultCacheImpl):  # type: ignore[misc]
    """Machine code with a checksum, since loading damaged code would crash the process."""

    def reduce(self, result: Any) -> tuple[bytes, bytes]:
        code = dumps(super().reduce(result))
        return hashlib.sha256(code).digest(), code

    def rebuild(self, context: Any, sealed: tuple[bytes, bytes]) -> Any:
        checksum, code = sealed
        whole = hashlib.sha256(code).digest() == checksum
        return super().rebuild(context, pickle.loads(code)) if whole else None


class _MendingCache(FunctionCache):  # type: ignore[misc]
    """What cannot be read is compiled again, and what cannot be written is done without."""

    _impl_class = _Sealed

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # A damaged pickle can raise anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            super().save_overload(signature, result)


@cache
def _cache_directory() -> Path:
    root = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("replanner"))
    directory = root / _fingerprint()
    try:
        directory.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=directory).close()
    except OSError:
        return _writable_copy(directory)
    return directory


def _fingerprint() -> str:
    """Numba notices a change to a kernel's own file only, not to the files that it calls into."""
    sources = (path.read_bytes() for path in sorted(Path(__file__).with_name("solver").rglob("*.py")))
    compiled = (source for source in sources if b".compiled import" in source or b"np.dtype(" in source)
    return hashlib.sha256(b"".join(compiled)).hexdigest()[:16]


def _writable_copy(directory: Path) -> Path:
    """Numba will not even read a cache that it cannot write to."""
    scratch = Path(tempfile.mkdtemp(prefix="replanner-"))
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    for source in directory.glob("*/*") if os.access(directory, os.R_OK) else ():
        (scratch / source.parent.name).mkdir(exist_ok=True)
        shutil.copyfile(source, scratch / source.parent.name / source.name)
    return scratch
