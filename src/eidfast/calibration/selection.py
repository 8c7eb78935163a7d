"""Choosing which terms enter which equations, and fitting the result.

Terms enter by forward steps, for as long as they lower the BIC. A built-in term, being one of many
that are tried, pays the extended BIC's further 2·log(number tried).
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from eidfast.calibration.equations import Curve
from eidfast.calibration.likelihood import Effect, Layout
from eidfast.calibration.newton import Summit, invert, maximise
from eidfast.scenarios.distributions import Floats

_SLOPE_PRIOR = 2.5
"""The standard deviation of a slope's prior, for a covariate whose own is 1."""


class Surface(Protocol):
    """A log-likelihood in the parameters of some effects."""

    layout: Layout

    def __call__(self, theta: Floats) -> Curve: ...


@dataclass(frozen=True, eq=False)
class Fitted:
    layout: Layout
    summit: Summit

    @property
    def values(self) -> dict[Effect, Floats]:
        return {effect: self.summit.theta[at] for effect, at in self.layout.places.items()}


@dataclass(frozen=True, eq=False)
class Problem:
    surface: Callable[[Sequence[Effect]], Surface]
    priors: Mapping[Effect, tuple[float, float]]
    """The mean and standard deviation of the effects that have a prior of their own."""
    observations: int

    def fit(self, start: Mapping[Effect, Floats | float]) -> Fitted:
        layout, curve_at, theta = self._posed(start)
        return Fitted(layout, maximise(curve_at, theta))

    def select(self, fitted: Fitted, candidates: Sequence[Effect]) -> Fitted:
        """Each round adds to each equation the candidate whose score test promises most."""
        tried = max(sum(1 for e in candidates if e.term and e.term.built_in), 1)
        prices = {
            e: e.width * math.log(self.observations)
            + 2 * math.log(tried) * bool(e.term and e.term.built_in)
            for e in candidates
        }
        while promising := self._promising(fitted, prices):
            for effect in promising:
                larger = self.fit(fitted.values | {effect: 0.0})
                if 2 * (larger.summit.value - fitted.summit.value) > prices.pop(effect):
                    fitted = larger
        return fitted

    def _promising(self, fitted: Fitted, prices: Mapping[Effect, float]) -> list[Effect]:
        if not prices:
            return []
        layout, curve_at, theta = self._posed(fitted.values | dict.fromkeys(prices, 0.0))
        _, gradient, information = curve_at(theta)
        present = slice(fitted.layout.size)
        unexplained = (
            information - information[:, present] @ fitted.summit.covariance @ information[present]
        )
        gains = {}
        for effect, price in prices.items():
            at = layout.places[effect]
            gains[effect] = (
                gradient[at] @ invert(unexplained[np.ix_(at, at)]) @ gradient[at] - price
            )
        ranked = sorted((e for e in gains if gains[e] > 0), key=gains.__getitem__)
        return list({(e.equation, e.outcomes[0]): e for e in ranked}.values())[::-1]

    def _posed(
        self, start: Mapping[Effect, Floats | float]
    ) -> tuple[Layout, Callable[[Floats], Curve], Floats]:
        surface = self.surface(list(start))
        theta, centre, precision = np.zeros((3, surface.layout.size))
        for effect, at in surface.layout.places.items():
            mean, sd = self.priors.get(effect, (0.0, _SLOPE_PRIOR if effect.term else np.inf))
            theta[at], centre[at], precision[at] = start[effect], mean, sd**-2

        def curve_at(theta: Floats) -> Curve:
            value, gradient, information = surface(theta)
            pull = precision * (theta - centre)
            return Curve(
                value - pull @ (theta - centre) / 2,
                gradient - pull,
                information + np.diag(precision),
            )

        return surface.layout, curve_at, theta
