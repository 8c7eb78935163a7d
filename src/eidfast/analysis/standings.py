"""Scoring loan-level models on loans that are being projected.

A projected loan is in every standing at once: paying, behind by so much, or in default with or
without a workout. A model is scored for each standing, on the mean of the paths that are in it.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from eidfast.analysis.chain import SHORTFALL, Chain
from eidfast.analysis.forward import CURABLE, DOOMED, NEGLIGIBLE, census
from eidfast.analysis.outlook import FIELD_OF, Foresight, Outlook
from eidfast.environment.book import Book
from eidfast.environment.covariates import Covariates
from eidfast.environment.scoring import predict
from eidfast.environment.states import DELINQUENT, PAYING
from eidfast.scenarios.distributions import Floats
from eidfast.scenarios.limits import MAX_RUN_OFF

_SCALE_STEP = 0.04
"""A model's stretch of the sojourn is rounded to this step in its logarithm."""


class Scorer:
    def __init__(self, book: Book, month: int, view: Foresight) -> None:
        self.view, self.month = view, month
        self._book = book
        self._months_paying = month - book.state_since.astype(float)
        self._staying = (book.state == PAYING).astype(float)

    def next_month(self, chain: Chain) -> Outlook:
        """The outlook for the month after `self.month`, with each loan's own chances."""
        plain = self.view.outlook
        place = min(self.month + 1 - plain.first_month, len(plain.chances) - 1)
        standings = [*range(plain.arrears[-2 - plain.parts] + 1), CURABLE, DOOMED]
        found = np.empty((self._book.size, len(standings), 2))
        census(chain, plain, self.month, found)
        self.month += 1
        self._count_months_paying(chain.late[:, 0, 0])
        chances = np.repeat(plain.chances[place], self._book.size, 0).repeat(len(standings), 1)
        for standing in standings:
            self._score(standing, chain, found[:, standing], chances[:, standing])
        self._staying = chain.late[:, 0, 0] * chances["from_paying"][:, 0, PAYING]

        endings = plain.endings
        if "sojourn" in self.view.loan_level:
            own = chances[:, DOOMED]
            steps = np.rint(np.log(own["sojourn_scale"].clip(0.01, 100)) / _SCALE_STEP)
            steps, own["ending"] = np.unique(steps, return_inverse=True)
            endings = self.view.stretched_endings(self.month, np.exp(steps * _SCALE_STEP))
        return plain._replace(chances=chances[None], endings=endings)

    def _score(self, standing: int, chain: Chain, found: Floats, chances: NDArray[Any]) -> None:
        needed = {
            PAYING: ("transitions.P",),
            DOOMED: ("pay_workout", "sojourn", "write_off"),
        }.get(standing, ("transitions.D", "pay_delinquent", "pay_workout"))
        targets = [target for target in self.view.loan_level if target in needed]
        if targets:
            conditions = self.view.conditions
            now = conditions.in_month(min(self.month, conditions.plan.spec.horizon + MAX_RUN_OFF))
            loans = Covariates(conditions, self._as_if(standing, chain, found, now), self.month)
            for target in targets:
                chances[FIELD_OF[target]] = predict(target, loans, now).T

    def _as_if(self, standing: int, chain: Chain, found: Floats, now: Any) -> Book:
        """The book with every loan in one standing."""
        book, loans, size = self._book, chain.loans, self._book.size
        # So few paths may be in a standing that its mean is noise; its scores then weigh nothing.
        usual = np.maximum(loans["floor"], loans["instalment"])
        balance = np.divide(found[:, 1], found[:, 0], out=usual, where=found[:, 0] > NEGLIGIBLE**2)
        past_defaults = book.past_defaults + loans["defaults"]
        months_a_level = 1 / max(1 - now.from_delinquent[DELINQUENT] * now.pay_delinquent, 0.01)
        arrears: Any = np.full(size, float(standing))
        months = standing * months_a_level if standing else self._months_paying
        if standing < 0:
            arrears, in_default = self._depth_of_default(standing, chain, now)
            months = now.default_threshold * months_a_level + in_default
            past_defaults = book.past_defaults + 1.0 - book.in_default
        return book._replace(
            balance=balance,
            instalment=loans["instalment"].copy(),
            monthly_rate=loans["monthly_rate"].copy(),
            state=np.full(size, DELINQUENT if standing else PAYING, np.int8),
            state_since=self.month - months + np.zeros(size),
            arrears=arrears,
            in_default=np.full(size, standing < 0),
            past_defaults=past_defaults,
        )

    def _depth_of_default(self, standing: int, chain: Chain, now: Any) -> tuple[Floats, Floats]:
        """The mean arrears, and the mean months since default."""
        shares = (chain.curable if standing == CURABLE else chain.doomed)[:, 0]
        total = shares.sum(axis=1) + 1e-300
        months = shares @ np.arange(shares.shape[1])[::-1].astype(float) / total
        if standing == CURABLE:
            return np.maximum(chain.curable[:, SHORTFALL].sum(axis=1) / total, 1), months
        return now.default_threshold + months * (1 - now.pay_workout), months

    def _count_months_paying(self, paying: Floats) -> None:
        """Those in P either stayed there in the last month, or have just cured."""
        stayed = np.minimum(self._staying / (paying + 1e-300), 1)
        self._months_paying = 1 + stayed * self._months_paying
