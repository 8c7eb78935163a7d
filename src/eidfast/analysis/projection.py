"""Each loan's chance of default and expected loss, from the forward equations."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from eidfast.analysis.chain import BLOCK, NEGLIGIBLE, Chain
from eidfast.analysis.forward import advance
from eidfast.analysis.outlook import Foresight
from eidfast.analysis.standings import Scorer
from eidfast.environment.book import Book
from eidfast.environment.rules import WINDOW
from eidfast.scenarios.distributions import Floats
from eidfast.scenarios.limits import MAX_RUN_OFF


def expected_losses(book: Book, month: int, view: Foresight, for_life: NDArray[np.bool_]) -> Floats:
    """[loan, 12-month loss or lifetime loss or 12-month PD], for loans open at the end of `month`.

    A loss is what is written off, discounted at the loan's own rate. The 12-month loss is that of
    the defaults begun by then, whenever they end. It stands in for the lifetime loss, which takes
    longer, of loans that are not marked `for_life`.
    """
    values = np.empty((book.size, 3))
    for start in range(0, book.size, BLOCK):
        some = slice(start, start + BLOCK)
        values[some] = _losses(book.take(some), month, view, for_life[some])
    return values


def default_chance_if_paying(book: Book, month: int, view: Foresight) -> Floats:
    """Each loan's 12-month PD, were it up to date."""
    clean = {name: 0 * getattr(book, name) for name in ("state", "arrears", "shortfall")}
    clean |= {name: np.zeros(book.size, bool) for name in ("in_default", "in_workout")}
    paying, chances = book._replace(**clean), np.empty(book.size)
    for start in range(0, book.size, BLOCK):
        some = paying.take(slice(start, start + BLOCK))
        chain = Chain.start(some, month, view.outlook).until_default()
        _run([chain], Scorer(some, month, view), month + WINDOW)
        chances[start : start + BLOCK] = chain.loans["defaults"]
    return chances


def _losses(book: Book, month: int, view: Foresight, for_life: NDArray[np.bool_]) -> Floats:
    chain, scorer = Chain.start(book, month, view.outlook), Scorer(book, month, view)
    first = chain.until_default()
    _run([chain, first], scorer, month + WINDOW)
    early = chain.copy()
    early.keep_only_defaults(slice(None))
    chain.keep_only_defaults(~for_life)
    _run([chain, early], scorer, int(chain.loans["maturity"].max(initial=month)) + MAX_RUN_OFF)
    chances = np.where(book.in_default, 1, first.loans["defaults"].clip(0, 1))
    return np.transpose([early.loans["loss"], chain.loans["loss"], chances])


def _run(chains: Sequence[Chain], scorer: Scorer, last: int) -> None:
    """Advance chains of the same loans, with any models scored on where the first one stands."""
    if not scorer.view.loan_level:
        for chain in chains:
            advance(chain, scorer.view.outlook, last)
        return
    while scorer.month < last and chains[0].loans["live"].max() > NEGLIGIBLE:
        outlook = scorer.next_month(chains[0])
        for chain in chains:
            advance(chain, outlook, scorer.month)
