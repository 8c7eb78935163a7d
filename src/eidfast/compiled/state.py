"""What the compiled engine holds besides the book."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eidfast.environment.book import Book, Ints
from eidfast.environment.states import PAYING
from eidfast.scenarios.distributions import Floats


class Calendar(NamedTuple):
    first_month: int
    first_cohort: int
    horizon: int


class Notes(NamedTuple):
    """What `Recorder` notes about each loan, in the order of the book."""

    quiet_until: Ints
    """Before this month the loan may take the fast path: its maturity if it is paying."""
    at_risk_since: Ints
    default_balance: Floats
    """0 for a default that began before the study."""
    recovered: Floats
    """Receipts since the default, discounted to it."""
    discount: Floats
    write_off_rate: Floats
    receipt: Floats
    """These three flows are written only on the slow path."""
    advance: Floats
    written_off: Floats

    @classmethod
    def on(cls, book: Book, first_month: int) -> "Notes":
        maturity = np.where(book.state == PAYING, book.originated + book.term, RESTLESS)
        since = np.maximum(book.originated, first_month)
        return cls(maturity, since, *(np.zeros(book.size) for _ in cls._fields[2:]))

    def take(self, which: NDArray[np.intp]) -> "Notes":
        return Notes._make(column.take(which) for column in self)

    def fork(self) -> "Notes":
        return Notes._make(column.copy() for column in self)


RESTLESS = np.int32(-(2**30))
"""The `quiet_until` of a loan that must take the slow path."""
