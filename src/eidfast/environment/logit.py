"""The covariate models of a study file."""

from typing import Any

import numpy as np

from eidfast.environment.covariates import Covariates
from eidfast.jit import kernel
from eidfast.scenarios.distributions import Floats
from eidfast.scenarios.models import Slopes

_LARGEST_SCORE = 300.0


def linear_scores(slopes: list[Slopes], loans: Covariates) -> Floats:
    """Σ βx for each set of slopes: sets × loans."""
    scores = np.empty((len(slopes), loans.size))
    for score, terms in zip(scores, slopes, strict=True):
        # The economy is the same for every loan, so it is added once.
        alike = [name for name in terms if np.ndim(loans[name]) == 0]
        score.fill(sum(terms[name] * float(loans[name]) for name in alike))
        for name, slope in terms.items():
            if isinstance(slope, dict):
                labels = loans.conditions.plan.attributes[name]
                # A missing label has code −1, and takes the last effect: none.
                effects = np.array([*(slope.get(label, 0.0) for label in labels), 0.0])
                _add_effects(score, effects, loans[name])
            elif name not in alike:
                _add_multiple(score, float(slope), loans[name])
    return scores


def multipliers(slopes: list[Slopes], loans: Covariates) -> Floats:
    """exp(Σ βx) for each set of slopes. NaN marks a loan with a missing or infinite covariate."""
    scores = linear_scores(slopes, loans)
    for score, terms in zip(scores, slopes, strict=True):
        if terms:
            _limit(score)
            np.exp(score, out=score)
        else:
            score.fill(1.0)
    return scores


@kernel
def _add_multiple(score: Floats, slope: float, x: Any) -> None:
    for i in range(len(score)):
        score[i] += slope * x[i]


@kernel
def _add_effects(score: Floats, effects: Floats, codes: Floats) -> None:
    for i in range(len(score)):
        score[i] += effects[int(codes[i])]


@kernel
def _limit(score: Floats) -> None:
    for i in range(len(score)):
        # The product is 0 for a finite score, and NaN for any other.
        score[i] = min(max(score[i], -_LARGEST_SCORE), _LARGEST_SCORE) + 0 * score[i]
