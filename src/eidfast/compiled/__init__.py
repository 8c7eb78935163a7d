"""The model of `eidfast.agents` over arrays, compiled by numba."""

from eidfast.compiled.engine import simulate

__all__ = ["simulate"]
