"""The matrix, b, b′ and the sojourn, by maximum likelihood."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from eidfast.calibration.covariates import EVENTS_PER_SLOPE, built_in_terms
from eidfast.calibration.history import Flags
from eidfast.calibration.likelihood import SOJOURN, Effect, Likelihood, tally
from eidfast.calibration.selection import Fitted, Problem
from eidfast.calibration.spells import (
    FROM_DELINQUENT,
    FROM_PAYING,
    PAY_DELINQUENT,
    PAY_WORKOUT,
    Evidence,
    weigh,
)
from eidfast.calibration.terms import Sight, Term
from eidfast.environment.states import DELINQUENT, PAYING, SETTLED, WRITTEN_OFF

MEAN_SOJOURN, SOJOURN_SIZE = Effect(SOJOURN, (0,)), Effect(SOJOURN, (1,))

_MOST_MOVES_SEARCHED = 1_000_000
# Wide enough to matter only where a handful of write-offs would send the estimate to infinity.
_SOJOURN_PRIORS = {MEAN_SOJOURN: (math.log(6), 2.0), SOJOURN_SIZE: (math.log(3), 2.0)}
_WORKOUT_PRIOR = (0.0, 1.0)
"""For how far a slope of P→W departs from that of P→D."""


def fit_behaviour(sight: Sight, used: Flags, named: Sequence[Term]) -> tuple[Fitted, Evidence]:
    """Named terms always move the odds of falling behind. Anywhere else, terms must earn a place.

    In a large panel they are chosen on every nth loan, and then fitted to all.
    """
    history = sight.history
    evidence = searched = weigh(history, used)
    moves = int((used & (history.origin >= 0)).sum())
    if (stride := math.ceil(moves / _MOST_MOVES_SEARCHED)) > 1:
        searched = weigh(history, used & (history["loan_id"].astype(np.int32) % stride == 0))
    imposed = _imposed(evidence, named)
    priors = _SOJOURN_PRIORS | {e: _WORKOUT_PRIOR for e in imposed if e.outcomes == (WRITTEN_OFF,)}
    whole = Problem(partial(Likelihood, evidence, sight), priors, max(moves, 2))
    search = Problem(partial(Likelihood, searched, sight), priors, max(moves // max(stride, 1), 2))

    fitted = search.fit(_intercepts(searched))
    if imposed:
        fitted = search.fit(fitted.values | dict.fromkeys(imposed, 0.0))
    offered = [e for e in _candidates(searched, sight, named) if e not in imposed]
    fitted = search.select(fitted, offered)
    if searched is not evidence:
        # The sample may lack a rare outcome, and so measure the others against another.
        start, found = _intercepts(evidence), fitted.values
        slopes = {effect: value for effect, value in found.items() if effect.term}
        fitted = whole.fit({e: found.get(e, value) for e, value in start.items()} | slopes)
    return fitted, evidence


def _intercepts(evidence: Evidence) -> dict[Effect, float]:
    """A start: the counts, with the write-offs shared between the ways into a workout."""
    start = {}
    for equation, (certain, possible) in tally(evidence).items():
        counts = certain + possible / 2
        if equation in (FROM_PAYING, FROM_DELINQUENT) and counts[WRITTEN_OFF]:
            counts[WRITTEN_OFF] = evidence.write_offs / 2
        reference, *others = np.flatnonzero(counts).tolist() or [0]
        start |= {Effect(equation, (k,)): math.log(counts[k] / counts[reference]) for k in others}
    if len(evidence.waits.steps):
        start |= {effect: mean for effect, (mean, _) in _SOJOURN_PRIORS.items()}
    return start


def _imposed(evidence: Evidence, named: Sequence[Term]) -> list[Effect]:
    """Both ways of falling behind share a slope, unless write-offs are enough to part them."""
    shared = [Effect(FROM_PAYING, (DELINQUENT, WRITTEN_OFF), term) for term in named]
    if evidence.write_offs < EVENTS_PER_SLOPE * sum(term.width for term in named):
        return shared
    return shared + [Effect(FROM_PAYING, (WRITTEN_OFF,), term) for term in named]


def _candidates(evidence: Evidence, sight: Sight, named: Sequence[Term]) -> Iterator[Effect]:
    built_in, counts = built_in_terms(sight), tally(evidence)
    paying, delinquent = (counts[name][0] for name in (FROM_PAYING, FROM_DELINQUENT))
    of_paying, of_delinquent = ([*named, *built_in[state]] for state in (PAYING, DELINQUENT))
    staying = sum(counts[FROM_DELINQUENT])[DELINQUENT]
    offers = [
        (
            FROM_PAYING,
            (DELINQUENT, WRITTEN_OFF),
            of_paying,
            min(paying[PAYING], paying[DELINQUENT]),
        ),
        (FROM_PAYING, (SETTLED,), of_paying, min(paying[PAYING], paying[SETTLED])),
        (FROM_DELINQUENT, (PAYING,), of_delinquent, min(staying, delinquent[PAYING])),
        (FROM_DELINQUENT, (SETTLED,), of_delinquent, min(staying, delinquent[SETTLED])),
        (FROM_DELINQUENT, (WRITTEN_OFF,), of_delinquent, min(staying, evidence.write_offs)),
        (PAY_DELINQUENT, (1,), of_delinquent, counts[PAY_DELINQUENT][0].min()),
        (PAY_WORKOUT, (1,), named, min(counts[PAY_WORKOUT][1].min(), evidence.write_offs)),
        (SOJOURN, (0,), named, evidence.write_offs),
    ]
    for equation, outcomes, terms, events in offers:
        for term in terms:
            if events >= EVENTS_PER_SLOPE * term.width:
                yield Effect(equation, outcomes, term)
