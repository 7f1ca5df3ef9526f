"""The decorator that compiles every kernel. Importing this module imports numba."""

from __future__ import annotations

import hashlib
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast, overload

import numba
import numpy as np
import platformdirs
from numba.core import event
from numba.extending import is_jitted

from gpdgeo.core import progress

F = TypeVar("F", bound=Callable[..., Any])

# Lets sums vectorize and fuse while NaN and infinity keep their meaning.
_REORDER = {"reassoc", "contract", "arcp", "nsz"}

# numba compiles a callee again for each constant that it is passed, unless the constant is wrapped in these.
integer = cast(Callable[[int], int], np.int64)
truth = cast(Callable[[bool], bool], np.bool_)


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(
    *, reorder: bool = False, allocates: bool = True, inline: bool = False, inner: bool = False
) -> Callable[[F], F]: ...
def kernel(
    function: F | None = None,
    /,
    *,
    reorder: bool = False,
    allocates: bool = True,
    inline: bool = False,
    inner: bool = False,
) -> F | Callable[[F], F]:
    """Compile a single-threaded function that releases the GIL, and cache it for later processes.

    Parameters
    ----------
    reorder
        Allow floating-point sums in another order. The order still depends on the data alone.
    allocates
        Pass False for an inner function that makes no arrays, to drop its reference counting.
    inline
        Inline a small function into the kernels that call it.
    inner
        Build no entry from Python, which is most of the compile time of a function that takes many
        arrays. It must make no arrays, and only kernels may call it: a call from Python would crash.
    """

    def decorate(plain: F) -> F:
        options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": allocates and not inner}
        options |= {"no_cpython_wrapper": inner, "no_cfunc_wrapper": True}
        compiled = numba.njit(fastmath=_REORDER if reorder else False, forceinline=inline, **options)(plain)
        if is_jitted(compiled) and not inner:
            _enable_cache(compiled, plain.__module__)
        return cast(F, compiled)

    return decorate if function is None else decorate(function)


def _enable_cache(compiled: Any, module: str) -> None:
    """Cache in the user's folder, since the install folder may be read-only.

    numba notices a change to a kernel's own file only. Naming the folder after every file that
    the kernel can call into keeps an upgrade from running stale code.
    """
    previous = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    # The cache holds pickles, so a .numba_config.yaml among someone's data must not choose its folder.
    root = Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("gpdgeo", appauthor=False))
    sources = b"".join(_source(name) for name in sorted(_reachable(module, {__name__})))
    folder = root / "kernels" / hashlib.sha256(sources).hexdigest()[:16]
    numba.config.CACHE_DIR = os.fspath(folder)  # type: ignore[attr-defined]
    try:
        compiled.enable_caching()
    except RuntimeError:
        pass  # No folder is writable: each process compiles for itself.
    finally:
        numba.config.CACHE_DIR = previous  # type: ignore[attr-defined]


def _reachable(module: str, seen: set[str]) -> set[str]:
    """Add to `seen` the module and all those whose kernels it imports by name."""
    seen.add(module)
    for value in list(vars(sys.modules[module]).values()):
        if is_jitted(value) and value.py_func.__module__ not in seen:
            _reachable(value.py_func.__module__, seen)
    return seen


def _source(module: str) -> bytes:
    path = getattr(sys.modules[module], "__file__", None)
    return Path(path).read_bytes() if path and Path(path).is_file() else b""


class _CompileNotice(event.Listener):
    """Says once why the first call is slow. Loading from the cache raises no such event."""

    said = False

    def on_start(self, event: Any) -> None:
        if not self.said and event.data["dispatcher"].py_func.__module__.startswith("gpdgeo."):
            self.said = True
            progress.note("Compiling for this machine. This takes some seconds, the first time only.")

    def on_end(self, event: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
