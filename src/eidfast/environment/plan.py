"""A study made ready to run: its data read, its scenarios laid out and its models checked."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from eidfast.environment import quantiles, wiring
from eidfast.environment.conditions import Conditions
from eidfast.environment.macro import read_tables
from eidfast.environment.plugins import TARGETS, PlugIn
from eidfast.environment.tape import HeldTape
from eidfast.environment.timeline import Course, Parameters, Timeline, lay_out
from eidfast.errors import InputError, suggest, warn
from eidfast.scenarios import limits
from eidfast.scenarios.distributions import Categorical
from eidfast.scenarios.fields import opened
from eidfast.scenarios.models import LOAN_COLUMNS
from eidfast.scenarios.paths import scenario_paths
from eidfast.scenarios.spec import RESERVED, Spec

if TYPE_CHECKING:
    from eidfast.data import Tape

CHUNK = 131_072
"""About the most loans that are in memory at once on each worker."""


@dataclass(frozen=True, eq=False)
class Plan:
    spec: Spec
    timelines: tuple[Timeline, ...]
    tape: HeldTape | None
    attributes: dict[str, tuple[str, ...]]
    """Each fixed attribute of a loan, with its labels if it is categorical."""
    plugins: dict[str, PlugIn]
    month_zero: int | None
    """Its place on the calendar, as `eidfast.data.months` counts."""
    notes: tuple[str, ...]
    """How the study's data were understood."""
    chunks: int = 1
    """It follows from the study alone, so that sums are the same on any number of workers."""

    def conditions(self, run: int) -> list[Conditions]:
        return [Conditions.of(self, timeline, run) for timeline in self.timelines]

    def with_scenarios(self, courses: Mapping[str, Course]) -> "Plan":
        """The same study under other scenarios. Raises InputError if one of them is invalid."""
        timelines = tuple(lay_out(self.spec, name, course) for name, course in courses.items())
        return replace(self, timelines=timelines)

    def loan_id(self, number: int) -> int | str:
        """With a tape every id is text, and those of new loans start with "new-"."""
        if self.tape is None:
            return number
        return str(self.tape.frame["loan_id"].iloc[-1 - number]) if number < 0 else f"new-{number}"

    @property
    def names(self) -> list[str]:
        return [timeline.name for timeline in self.timelines]

    @cached_property
    def baseline(self) -> Parameters:
        """The plain parameters, which no scenario and no factor has moved."""
        timeline = self.timelines[0]
        return Conditions(self, timeline, 0, timeline.parameters, timeline.economy).in_month(0)

    @cached_property
    def modelled(self) -> tuple[str, ...]:
        """The quantities of behaviour that have a covariate model."""
        given = self.spec.models.by_target().keys() | self.plugins.keys()
        return tuple(target for target in TARGETS if target in given)

    @cached_property
    def economy_names(self) -> list[str]:
        return [*self.timelines[0].economy, *(["factor"] if self.spec.economy.factor else [])]

    @cached_property
    def covariate_names(self) -> list[str]:
        ltv = ["ltv"] if {"collateral", "original_ltv"} & self.attributes.keys() else []
        fixed = [*LOAN_COLUMNS, "month", *ltv, *self.attributes]
        return list(dict.fromkeys([*fixed, *self.economy_names, *self.spec.covariates]))

    @cached_property
    def expected_loans(self) -> float:
        """In one run of the scenario that lends the most."""
        return max(map(self._lending, self.timelines)) + (len(self.tape.frame) if self.tape else 0)

    def _lending(self, timeline: Timeline) -> float:
        months = (timeline.at(t) for t in range(self.spec.first_cohort, self.spec.horizon + 1))
        volumes = [month.production.volume for month in months if month.production]
        means = {volume: quantiles.mean(volume, whole=True) for volume in set(volumes)}
        return float(np.sum([means[volume] for volume in volumes]))


def make_plan(
    spec: Spec, models: Mapping[str, Any] | None = None, *, every_column: bool = False
) -> Plan:
    """`every_column` keeps the tape's covariates even if no model of the study reads them."""
    if spec.production is None and spec.tape is None:
        raise InputError("The study has no loans. Add a [production] table, or give a tape.")
    for target in models or {}:
        if target not in TARGETS:
            raise InputError(f"models: '{target}' cannot have a model. {suggest(target, TARGETS)}")
    plugins = {target: PlugIn(target, model) for target, model in (models or {}).items()}
    macro = read_tables(spec)
    timelines = []
    for name, variables in macro.by_scenario.items():
        series = {variable: seen.series(spec.horizon) for variable, seen in variables.items()}
        timelines.append(lay_out(spec, name, Course(scenario_paths(spec, name), series)))

    tape = _read_tape(spec)
    taken = {*RESERVED, *timelines[0].economy, *spec.covariates}
    wanted = wiring.names_in(spec) | {"collateral", "original_ltv"}
    covariates = [
        name
        for name in (tape.covariates if tape else ())
        if name not in taken and (every_column or plugins or name in wanted)
    ]
    plan = Plan(
        spec,
        tuple(timelines),
        HeldTape.of(tape, covariates) if tape else None,
        _attributes(spec, tape, covariates),
        plugins,
        macro.month_zero,
        (*(tape.notes if tape else ()), *macro.notes),
    )
    if plan.expected_loans > limits.MAX_LOANS:
        raise InputError(
            f"production.volume: a run would have {plan.expected_loans:,.0f} loans, and the limit "
            f"is {limits.MAX_LOANS:,}. Lower the volume or shorten the history."
        )
    cautions = wiring.check(plan, macro, tape.covariates if tape else ())
    for caution in (*(tape.warnings if tape else ()), *macro.warnings, *cautions):
        warn(caution)
    chunks = max(1, math.ceil(plan.expected_loans / CHUNK))
    return replace(plan, chunks=chunks, notes=(*plan.notes, *_note_lending(plan)))


def _note_lending(plan: Plan) -> Iterator[str]:
    if plan.tape and (new := plan.expected_loans - len(plan.tape.frame)):
        yield (
            f"The study's [production] adds about {new:,.0f} new loans to the tape's "
            f"{len(plan.tape.frame):,}. To see the tape alone, remove that table and its stresses."
        )


def _read_tape(spec: Spec) -> "Tape | None":
    if spec.tape is None:
        return None
    from eidfast.data import read_tape

    return read_tape(opened(spec.tape.file), mapping=spec.tape.map or None)


def _attributes(
    spec: Spec, tape: "Tape | None", covariates: list[str]
) -> dict[str, tuple[str, ...]]:
    drawn = spec.production.attributes if spec.production else {}
    labels = {n: dist.labels if isinstance(dist, Categorical) else () for n, dist in drawn.items()}
    for name in covariates if tape else ():
        assert tape is not None
        column = tape.frame[name]
        own = tuple(map(str, column.cat.categories)) if hasattr(column, "cat") else ()
        if name in labels and bool(labels[name]) != bool(own):
            raise InputError(
                f"production.attributes.{name}: it holds {'text' if labels[name] else 'numbers'}, "
                "and the tape's column of that name does not. Make them alike, or rename one."
            )
        # New loans' labels come first, since they are drawn as places in their own list.
        labels[name] = tuple(dict.fromkeys((*labels.get(name, ()), *own)))
    return labels
