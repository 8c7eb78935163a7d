"""How the bank provides for its losses and measures its capital."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from eidfast.scenarios.assumptions import ROW_TOLERANCE
from eidfast.scenarios.fields import Fraction, NonNegative, Number, Section, Whole, refuse

WEIGHTED = "weighted"
"""What the probability-weighted figures are called among the scenarios."""


class Provisions(Section):
    """IFRS 9. Stage 2 begins at `stage_2_arrears`, or when the PD is `stage_2_pd_ratio` times what
    was expected at origination."""

    months: tuple[Annotated[Whole, Field(ge=0)], ...] | None = None
    view: Literal["foresight", "baseline"] = "foresight"
    weights: dict[str, Fraction] | None = None
    stage_2_arrears: Annotated[Whole, Field(ge=1)] = 2
    stage_2_pd_ratio: Annotated[Number, Field(gt=1)] = 2.0
    sample: Annotated[Whole, Field(ge=100)] = 1_000

    def reporting_months(self, horizon: int) -> tuple[int, ...]:
        """Month 0 is always one. By default the others are each year's end, and the horizon."""
        chosen = (*range(12, horizon, 12), horizon) if self.months is None else self.months
        return tuple(sorted({0, *chosen}))

    def weights_of(self, scenarios: list[str]) -> list[float]:
        if self.weights is None:
            return [1 / len(scenarios)] * len(scenarios)
        return [self.weights.get(name, 0.0) for name in scenarios]

    @model_validator(mode="after")
    def _check_weights(self) -> Self:
        total = 1 if self.weights is None else math.fsum(self.weights.values())
        if abs(total - 1) > ROW_TOLERANCE:
            refuse(f"they sum to {total:.10g}, not 1. Change them by {1 - total:+.4g}.", "weights")
        return self


class Capital(Section):
    """Basel's internal-ratings approach for retail loans."""

    asset_class: Literal["mortgage", "other_retail"] = "mortgage"
    opening: NonNegative | None = None
    opening_ratio: Fraction = 0.15
    minimum: Fraction = 0.08
    funding_rate: Fraction = 0.04
    confidence: tuple[Annotated[Fraction, Field(ge=0.5, lt=1)], ...] = (0.95, 0.99)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if {"opening", "opening_ratio"} <= self.model_fields_set:
            refuse("has both opening and opening_ratio. Keep one.")
        if not self.confidence:
            refuse("needs one level or more, such as [0.99].", "confidence")
        return self
