"""Two hints to glibc's allocator. Other allocators need neither, and are not harmed."""

import ctypes
import sys

import numpy as np


def keep_freed_memory() -> None:
    """Once it has freed a large block, glibc stops handing smaller ones back to the system.

    Each month's arrays would otherwise be fetched from it again, a page at a time.
    """
    np.empty(30_000_000, np.uint8)


def return_freed_memory() -> None:
    """Hand back what the compiler or the workers have freed, which others could not reuse."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
