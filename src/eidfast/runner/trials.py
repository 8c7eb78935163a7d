"""One metric in one month, under scenarios that a search makes up."""

import math
from collections.abc import Mapping
from contextlib import closing
from dataclasses import astuple, dataclass, replace
from numbers import Integral
from typing import Self

import numpy as np
import pandas as pd

from eidfast.analysis.metrics import METRICS, measure, whole_book
from eidfast.analysis.summary import observer_for, run_metrics
from eidfast.environment.plan import CHUNK
from eidfast.environment.tally import Tally
from eidfast.environment.timeline import Course
from eidfast.environment.work import Outcome
from eidfast.errors import InputError, suggest
from eidfast.runner.departure import Departure
from eidfast.runner.job import Job
from eidfast.runner.monte_carlo import outcomes
from eidfast.scenarios.distributions import Floats
from eidfast.scenarios.spec import Spec


@dataclass(frozen=True)
class Question:
    """A metric in a month, in one scenario against the study's first."""

    metric: str
    month: int
    scenario: str

    @classmethod
    def of(cls, spec: Spec, metric: str, month: int | None, scenario: str | None) -> Self:
        first, *others = spec.scenarios
        month = spec.horizon if month is None else month
        if metric not in METRICS:
            raise InputError(f"metric: there is no '{metric}'. {suggest(str(metric), METRICS)}")
        if not isinstance(month, Integral) or not spec.first_month <= month <= spec.horizon:
            raise InputError(
                f"month: is {month!r}. Give a whole number from {spec.first_month} to the "
                f"horizon, {spec.horizon}."
            )
        if not others:
            raise InputError(
                f"scenarios: the study has only '{first}', and so nothing to compare with it. Add "
                "a stress after it; `eidfast init` prints an example."
            )
        if scenario is not None and scenario not in others:
            problem = "is the one that others are compared with" if scenario == first else "is none"
            raise InputError(f"scenario: '{scenario}' {problem}. {suggest(str(scenario), others)}")
        return cls(metric, int(month), scenario or others[-1])


@dataclass(frozen=True, eq=False)
class Trials:
    """A study that has been run, and can be run again under other scenarios."""

    job: Job
    question: Question
    departure: Departure
    ends: Floats
    """The metric as the study gave it: [run, the first scenario or the chosen one]."""
    workers: int | None

    @classmethod
    def after(cls, job: Job, runs: pd.DataFrame, question: Question, workers: int | None) -> Self:
        departure = Departure.of(job.plan, question.scenario)
        return cls(job, question, departure, _ends(runs, job.plan.names[0], question), workers)

    def simulate(self, courses: Mapping[str, Course], runs: range | None = None) -> Floats:
        """The metric as [run, course]. Raises InputError if a course is invalid."""
        study, metric = self.job.plan, self.question.metric
        spec, place = study.spec, self.question.month - study.spec.first_month
        # Most metrics need neither an observer nor the first scenario, which an observer looks to.
        observed = metric not in _from_tally(spec, Tally.blank(spec))
        plan = study.with_scenarios(courses)
        plan = replace(
            plan,
            timelines=(study.timelines[0], *plan.timelines) if observed else plan.timelines,
            chunks=max(plan.chunks, math.ceil(plan.expected_loans / CHUNK)),
        )

        def read(outcome: Outcome) -> list[float]:
            if observed:
                return list(run_metrics(plan, outcome)[metric][1:, place])
            return [_from_tally(spec, tally)[metric][place] for tally in outcome.tallies]

        job = replace(self.job, plan=plan, observer=observer_for(plan) if observed else None)
        with closing(outcomes(job, self.workers, runs=runs)) as each:
            return np.array([read(outcome) for outcome in each])


def _from_tally(spec: Spec, tally: Tally) -> dict[str, Floats]:
    return measure(whole_book(tally.monthly), spec.first_month)


def _ends(runs: pd.DataFrame, first: str, question: Question) -> Floats:
    metric, month, scenario = astuple(question)
    if metric not in runs:
        raise InputError(
            f"metric: the study does not work out '{metric}'. Add the [provisions] or [capital] "
            "table that it needs."
        )
    values = runs.pivot(index=["month", "run"], columns="scenario", values=metric)
    values = values[[first, scenario]]
    known = values.dropna().index.unique("month")
    if month not in known:
        nearest = min(known, key=lambda other: abs(other - month), default=None)
        remedy = "metric" if nearest is None else f"month, such as {nearest}"
        raise InputError(
            f"month: no run has a value of {metric} in month {month} of both '{first}' and "
            f"'{scenario}'. Choose another {remedy}."
        )
    return np.asarray(values.loc[month], float)
