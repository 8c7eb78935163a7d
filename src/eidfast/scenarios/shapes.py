"""The shapes of a stress through time.

A shape is a list of knots, (month, value), joined by straight lines. The path starts from the
baseline at month 0 and stays at its last knot. A value of None stands for the baseline.
"""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from eidfast.scenarios.fields import Section, Whole, refuse

Month = Annotated[Whole, Field(ge=1)]
Knots = list[tuple[int, Any]]


class Line(Section):
    """The paper's stress: reach `to` in month `at`, by default the end of the horizon."""

    shape: Literal["line"]
    to: Any
    at: Month | None = None

    def knots(self, horizon: int) -> Knots:
        return [(self.at or horizon, self.to)]


class Step(Section):
    """Jump to `to` in month `at`."""

    shape: Literal["step"]
    to: Any
    at: Month = 1

    def knots(self, horizon: int) -> Knots:
        return [(self.at - 1, None), (self.at, self.to)]


class Peak(Section):
    """Reach `to` in month `at`, and be back at the baseline in month `until`."""

    shape: Literal["peak"]
    to: Any
    at: Month
    until: Month | None = None

    def knots(self, horizon: int) -> Knots:
        return [(self.at, self.to), (self.until or horizon, None)]


class Points(Section):
    """Pass through each of `values` in the matching one of `months`."""

    shape: Literal["points"]
    months: Annotated[list[Month], Field(min_length=1)]
    values: list[Any]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.months) != len(self.values):
            refuse(f"needs {len(self.months)} values, one for each of the months.", "values")
        return self

    def knots(self, horizon: int) -> Knots:
        return list(zip(self.months, self.values, strict=True))


SHAPES: dict[str, type[Line | Step | Peak | Points]] = {
    "line": Line,
    "step": Step,
    "peak": Peak,
    "points": Points,
}
