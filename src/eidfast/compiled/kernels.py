"""The compiled loops over a book."""

from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from eidfast.compiled.fast_path import Flags, collect_instalments, flag_movers, reset_rates
from eidfast.compiled.slow_path import serve
from eidfast.compiled.state import Calendar, Notes
from eidfast.environment.book import Book
from eidfast.environment.rules import WINDOW
from eidfast.environment.scoring import Scores
from eidfast.environment.states import WRITTEN_OFF
from eidfast.environment.tally import ENTERING, bucket, vintage_cell
from eidfast.jit import kernel, shared
from eidfast.scenarios.distributions import Floats

BLOCK = 2048
"""Loans that are taken through several months together, while they are in the CPU's cache."""


def new_flags() -> tuple[Flags, NDArray[np.uint64]]:
    """Room for a block's flags, seen both as bytes and eight at a time."""
    flags = np.zeros(BLOCK, np.uint8)
    return flags, flags.view(np.uint64)


@kernel
def advance(
    book: Book,
    notes: Notes,
    first: int,
    last: int,
    parameters: Any,
    tables: Floats,
    scores: Scores,
    calendar: Calendar,
    monthly: Any,
    vintages: Any,
    flags: Flags,
    words: NDArray[np.uint64],
) -> int:
    """Take the book through months first…last, and return the loan-months that this took."""
    served = 0
    for start in range(0, len(book.number), BLOCK):
        stop = min(start + BLOCK, len(book.number))
        flags[:] = 0
        end = start
        for month in range(first, last + 1):
            end = _first_unborn(book, end, stop, month)
            now = parameters[month - calendar.first_month]
            sums = monthly[min(month, calendar.horizon + 1) - calendar.first_month]
            if now.reset_every:
                reset_rates(book, start, end, month, now)
            flag_movers(flags, book.key[start:end], start, now, scores.from_paying)
            served += collect_instalments(flags, month, book, notes.quiet_until, start, end, sums)
            for group in range((end - start + 63) // 64):
                pending = _as_bits(words, group)
                while pending:
                    i: Any = start + 64 * group + np.int64(trailing_zeros(pending))
                    pending &= pending - np.uint64(1)
                    if month > calendar.horizon + WINDOW and not book.in_default[i]:
                        book.balance[i] = 0  # no metric waits for this loan any more
                        continue
                    serve(
                        i, month, book, notes, now, parameters, tables, scores, calendar,
                        monthly, vintages,
                    )  # fmt: skip
                    served += 1
    return served


@shared
def _first_unborn(book: Book, low: int, high: int, month: int) -> int:
    while low < high and book.originated[high - 1] >= month:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if book.originated[middle] < month else (low, middle)
    return high


@shared
def _as_bits(words: NDArray[np.uint64], group: int) -> Any:
    """64 flags as the bits of one word, so that finding those that are set takes few branches."""
    bits = np.uint64(0)
    for k in range(8):
        # The product gathers the low bit of each byte into the top byte.
        byte = (words[8 * group + k] * np.uint64(0x0102_0408_1020_4080)) >> np.uint64(56)
        bits |= byte << np.uint64(8 * k)
    return bits


@kernel
def count_entries(book: Book, calendar: Calendar, monthly: Any) -> None:
    """Count each loan's first row: its birth, or month 0 if it comes from the tape."""
    for i in range(len(book.number)):
        is_new = book.originated[i] >= calendar.first_cohort
        sums = monthly[(book.originated[i] if is_new else 0) - calendar.first_month]
        sums.balance += book.balance[i]
        sums.rolls[ENTERING, bucket(book.state[i], book.arrears[i], book.in_default[i])] += 1
        if is_new:
            sums.new_loans += 1
            sums.new_principal += book.principal[i]
            sums.new_rate += 12 * book.monthly_rate[i]
            sums.new_term += book.term[i]


@kernel
def count_write_offs(
    book: Book, notes: Notes, calendar: Calendar, monthly: Any, vintages: Any
) -> None:
    """Credit each write-off to the month of its default.

    Doing so as loans leave the book, in the book's order, makes the sums the same to the last bit
    however the months were grouped.
    """
    for i in range(len(book.number)):
        if book.state[i] != WRITTEN_OFF:
            continue
        month = book.write_off_month[i]
        if month <= calendar.horizon:
            cell = vintage_cell(book.originated[i], month, calendar.first_cohort)
            vintages[cell].written_off += notes.written_off[i]
        if notes.default_balance[i] > 0 and book.default_month[i] <= calendar.horizon:
            sums = monthly[book.default_month[i] - calendar.first_month]
            sums.write_offs += 1
            sums.loss += 1 - notes.recovered[i] / notes.default_balance[i]
            sums.sojourn += month - book.default_month[i]
            sums.write_off_rate += notes.write_off_rate[i]
