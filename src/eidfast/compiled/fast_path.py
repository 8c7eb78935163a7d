"""A month for a block of loans, in SIMD, for the 96% or so that just pay their instalment."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from eidfast.environment import rules
from eidfast.environment.book import Book, Ints
from eidfast.environment.draws import uniform
from eidfast.environment.tally import CURRENT
from eidfast.jit import add_in_any_order, shared
from eidfast.scenarios.distributions import Floats

Flags = NDArray[np.uint8]

# Every loop here counts from 0 over slices. An index that might be negative stops vectorisation.


@shared
def flag_movers(flags: Flags, keys: Any, start: int, now: Any, own_rows: Floats) -> None:
    """Flag the loans that, if paying, draw anything but a plain instalment."""
    slot = now.transition_slot
    if own_rows.shape[1]:
        paying, settled = own_rows[0][start:], own_rows[2][start:]
        for i in range(len(keys)):
            u = uniform(keys[i], slot)
            flags[i] = (u < settled[i]) | (u >= settled[i] + paying[i])
    else:
        low, high = now.from_paying[2], now.from_paying[2] + now.from_paying[0]
        for i in range(len(keys)):
            u = uniform(keys[i], slot)
            flags[i] = (u < low) | (u >= high)
    _flag_also(flags, keys, now.overpayment_chance, now.overpayment_slot)
    _flag_also(flags, keys, now.readvance_chance, now.readvance_slot)


@shared
def _flag_also(flags: Flags, keys: Any, chance: float, slot: Any) -> None:
    if chance > 0:
        for i in range(len(keys)):
            flags[i] |= uniform(keys[i], slot) < chance


@shared
def collect_instalments(
    flags: Flags, month: int, book: Book, quiet_until: Ints, start: int, end: int, sums: Any
) -> int:
    """Serve the quiet loans and count them. Leave flags on exactly the other open loans."""
    balances, rates = book.balance[start:end], book.monthly_rate[start:end]
    instalments, untils = book.instalment[start:end], quiet_until[start:end]
    total_interest = total_receipts = total_balance = 0.0
    count, this_month = 0, np.int32(month)
    for i in range(len(balances)):
        balance, instalment = balances[i], instalments[i]
        interest = balance * rates[i]
        left = balance + interest - instalment
        quiet = (flags[i] == 0) & (this_month < untils[i]) & (left > rules.DUST * instalment)
        balances[i] = left if quiet else balance
        flags[i] = (not quiet) & (balance > 0)
        total_interest = add_in_any_order(total_interest, interest if quiet else 0.0)
        total_receipts = add_in_any_order(total_receipts, instalment if quiet else 0.0)
        total_balance = add_in_any_order(total_balance, left if quiet else 0.0)
        count += quiet
    sums.interest += total_interest
    sums.receipts += total_receipts
    sums.balance += total_balance
    sums.rolls[CURRENT, CURRENT] += count
    return count


@shared
def reset_rates(book: Book, start: int, end: int, month: int, now: Any) -> None:
    for i in range(start, end):
        rate = max(book.base_rate[i] + now.rate_shift, 0.0) / 12
        age = month - book.originated[i]
        if rate != book.monthly_rate[i] and age % now.reset_every == 0 and book.balance[i] > 0:
            left = book.term[i] - age + 1
            book.instalment[i] = rules.reprice(book.instalment[i], book.monthly_rate[i], rate, left)
            book.monthly_rate[i] = rate
