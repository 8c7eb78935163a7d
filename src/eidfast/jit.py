"""How functions are compiled with numba, and cached on disk."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

# Reference counting of arrays costs more than a loan's whole month, so compiled code does
# without it. It therefore cannot allocate: its caller passes every array in.
_OPTIONS = {"error_model": "numpy", "_nrt": False}


def shared(function: F) -> F:
    """Leave a function as plain Python, and let kernels compile it into themselves as well."""
    register_jitable(forceinline=True, **_OPTIONS)(function)
    return function


def kernel(function: F) -> F:
    """Compile a bare loop over arrays. It releases the GIL, so threads run it in parallel."""
    # numba would only notice edits to the kernel's own file, not to the rules that it inlines.
    function.__qualname__ += f"_{_digest_of_compiled_source()}"
    try:
        return cast(F, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # nowhere to write a cache
        return cast(F, numba.njit(nogil=True, **_OPTIONS)(function))


@register_jitable(fastmath={"reassoc"}, forceinline=True)  # type: ignore[untyped-decorator]
def add_in_any_order(total: float, value: float) -> float:
    """An addition that the compiler may reorder, which lets a loop that sums use SIMD."""
    return total + value


@cache
def _digest_of_compiled_source() -> str:
    package = Path(__file__).parent
    files = sorted([*package.glob("environment/*.py"), *package.glob("compiled/*.py")])
    sources = [source for file in files if b"eidfast.jit" in (source := file.read_bytes())]
    return hashlib.sha256(b"".join(sources)).hexdigest()[:8]
