"""How kernels are compiled.

There is no fast-math and no BLAS, so every sum runs in the order written. Numba optimises a callee
again inside each of its callers, so the first run's cost grows with the depth of the calls: keep
them shallow, and leave what is not a hot loop to NumPy.
"""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit, types
from numba.core import event
from numba.extending import intrinsic

_Function = TypeVar("_Function", bound=Callable[..., Any])
_SHARED = {"error_model": "numpy", "no_cfunc_wrapper": True}

runtime = cast(Callable[[int], int], np.int64)
"""Hides an integer literal from Numba, which would compile a callee again for that value."""


class _CompileLogger(event.Listener):  # type: ignore[misc]
    """Logs the first compilation, since no progress bar covers that pause."""

    logged = False
    advice = "It is kept for later runs."

    def on_start(self, started: Any) -> None:
        if not self.logged and started.data["dispatcher"].__module__.startswith(__package__):
            self.logged = True
            logging.getLogger(__name__).info("Compiling a solver. %s", self.advice)

    def on_end(self, ended: Any) -> None:
        pass


_listener = _CompileLogger()
event.register("numba:compile", _listener)


def entry(function: _Function) -> _Function:
    """Compile a function that Python calls. It is cached on disk, and releases the GIL."""
    try:
        return cast(_Function, njit(cache=True, nogil=True, **_SHARED)(function))
    except RuntimeError:
        # Numba can write neither beside the source nor in the user's own cache folder.
        _listener.advice = "To keep it for later runs, set NUMBA_CACHE_DIR to a writable folder."
        return cast(_Function, njit(nogil=True, **_SHARED)(function))


def allocator(function: _Function) -> _Function:
    """Compile a function that creates arrays. Only compiled code may call it."""
    return cast(_Function, njit(no_cpython_wrapper=True, _nrt=True, **_SHARED)(function))


def routine(function: _Function) -> _Function:
    """Compile a kernel that is too long to copy into each place that calls it."""
    return cast(_Function, njit(no_cpython_wrapper=True, _nrt=False, **_SHARED)(function))


def kernel(function: _Function) -> _Function:
    """Compile a function that creates and returns no array. Only compiled code may call it.

    It is inlined and has no reference counting, which would otherwise be a large part of a solve
    that takes a microsecond.
    """
    return cast(
        _Function, njit(no_cpython_wrapper=True, _nrt=False, forceinline=True, **_SHARED)(function)
    )


@intrinsic  # type: ignore[untyped-decorator]
def keep_small(_: Any) -> Any:
    """Tell the compiler to optimise the calling function for size.

    Where loops take a dozen steps, unrolling them gains nothing and doubles the optimiser's time.
    """

    def mark(context: Any, builder: Any, *_: Any) -> Any:
        builder.function.attributes.add("optsize")
        return context.get_dummy_value()

    return types.none(), mark
