"""Panels for the fit's tests: spelt out by hand, or simulated from a known study."""

import warnings
from functools import cache

import numpy as np
import pandas as pd

import eidfast

SCORE = {"production.attributes.score": {"dist": "normal", "mean": 0, "sd": 1}}
TROUBLED = {
    "behaviour.transitions.P": {"P": 0.94, "D": 0.04, "S": 0.01, "W": 0.01},
    "behaviour.transitions.D": {"P": 0.28, "D": 0.66, "S": 0.02, "W": 0.04},
    "behaviour.sojourn": {"dist": "negative_binomial", "size": 3, "p": 0.375},
}
"""Events are common, so that a small panel holds many. The mean sojourn is 5."""


def spelt(*histories):
    """States alone, from month 1: "PPD" is a loan. "?" is unknown, and a space is no row."""
    rows = [
        (f"L{loan}", month, None if state == "?" else state)
        for loan, history in enumerate(histories)
        for month, state in enumerate(history, 1)
        if state != " "
    ]
    return pd.DataFrame(rows, columns=["loan_id", "month", "state"])


def paying(*histories, rate=0.0):
    """Loans of 10,000 with an instalment of 100, from month 0, and what each month brings."""
    rows = []
    for loan, receipts in enumerate(histories):
        balance = 10_000.0
        rows.append((f"L{loan}", 0, balance, 100))
        for month, receipt in enumerate(receipts, 1):
            balance = balance * (1 + rate / 12) - receipt
            rows.append((f"L{loan}", month, balance, receipt))
    panel = pd.DataFrame(rows, columns=["loan_id", "month", "balance", "receipt"])
    return panel.assign(instalment=100, rate=rate)


def simulated(changes=None, *, volume=60, history=36, seed=1):
    """A ledger cut at month 0, with each loan's terms."""
    size = {"history": history, "horizon": 1, "runs": 1, "seed": seed, "scenarios": {"only": {}}}
    changes = TROUBLED | {"production.volume": volume} | (changes or {})
    results = eidfast.Study.load("paper").replace(changes, **size).run(ledger=True)
    keys = ["scenario", "run"]
    ledger = results.ledger.query("month <= 0").drop(columns=keys)
    return ledger.merge(results.loans.drop(columns=keys), on="loan_id")


@cache
def _sample():
    panel = simulated(SCORE | {"production.term": 120}, volume=15, history=30)
    dates = {name: as_dates(panel[name]) for name in ("month", "originated")}
    return panel.assign(**dates, loan_id="0" + panel["loan_id"].astype(str))


def sample():
    """A small panel with a score, from 2017-07 to 2019-12, whose ids have a leading zero."""
    return _sample().copy()


def as_dates(months):
    """Month 0 is 2019-12."""
    return (np.datetime64("2019-12") + np.asarray(months, int)).astype(str)


def fit(panel, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", eidfast.EidfastWarning)
        return eidfast.fit(panel, **options)


def assert_recovers(fitted, truth):
    """Each true value is within 3.5 standard errors, by an interval that says something."""
    for name, value in truth.items():
        estimate, low, high = fitted.estimates.loc[name, ["estimate", "low", "high"]]
        reach = 3.5 / 1.96
        assert (
            estimate - reach * (estimate - low) <= value <= estimate + reach * (high - estimate)
        ), name
        # The two ways into a workout are hard to tell apart.
        assert high - low < (2.5 if name.endswith(".W") else 1.2) * abs(value), name


def slopes(fitted):
    return [name for name in fitted.estimates.index if name.startswith("models.")]
