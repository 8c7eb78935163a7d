"""A panel as the fit reads it: arrays with one value a row, sorted by loan and month."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eidfast.data import Panel, follows_on
from eidfast.environment.rules import TOLERANCE
from eidfast.environment.states import DELINQUENT, PAYING, WRITTEN_OFF
from eidfast.scenarios.distributions import Floats

Flags = NDArray[np.bool_]
Rows = NDArray[np.signedinteger[Any]]

_USUAL_THRESHOLD = 3


@dataclass(frozen=True, eq=False)
class History:
    """A *move* is a loan's step from one month to the next, and is named by the row it reaches."""

    panel: Panel

    def __contains__(self, name: str) -> bool:
        return name in self.panel.frame

    def __getitem__(self, name: str) -> Any:
        """A column; of a categorical one, its codes."""
        column = self.panel.frame[name]
        return column.array.codes if hasattr(column, "cat") else column.to_numpy()

    @cached_property
    def state(self) -> NDArray[np.int8]:
        """−1 where it is unknown."""
        return np.asarray(self["state"])

    @cached_property
    def origin(self) -> NDArray[np.int8]:
        """The state that each row's move starts from; −1 where no move is seen."""
        seen = follows_on(self.panel) & (self.state >= 0)
        return np.where(seen, np.roll(self.state, 1), np.int8(-1))

    @cached_property
    def first(self) -> Flags:
        return np.append(True, np.diff(self["loan_id"]) != 0)

    @cached_property
    def last_month(self) -> int:
        return int(self["month"].max())

    def moves(self, origin: int, to: int) -> Rows:
        return np.flatnonzero((self.origin == origin) & (self.state == to))

    @cached_property
    def age(self) -> Any:
        """Where the panel does not say, a loan is as old as its rows."""
        if "age" in self and not np.isnan(self["age"]).any():
            return self["age"]
        seen_for = self["month"] - self["month"][latest(self.first)]
        return np.where(np.isnan(self["age"]), seen_for, self["age"]) if "age" in self else seen_for

    @cached_property
    def shows_age(self) -> bool:
        """Whether ages are stated, or most loans are seen to arrive."""
        arrivals = self["month"][self.first]
        return "age" in self or bool((arrivals > arrivals.min()).mean() > 0.5)

    @cached_property
    def defaults(self) -> Flags:
        """The rows in which a default begins, or is first seen."""
        flagged = self["in_default"] | (self.state == WRITTEN_OFF)
        return np.asarray(flagged & (self.first | ~np.roll(flagged, 1)))

    @cached_property
    def threshold(self) -> int:
        """d: the arrears at which most defaults begin."""
        arrears = self["arrears"][self.defaults & (self.origin >= 0) & (self.state == DELINQUENT)]
        return (
            int(np.clip(np.bincount(arrears).argmax(), 1, 120))
            if len(arrears)
            else _USUAL_THRESHOLD
        )

    def default_rows(self, rows: Rows) -> Rows:
        """For rows in default, the row in which that default is first seen."""
        onsets = np.flatnonzero(self.defaults)
        return onsets[np.searchsorted(onsets, rows, side="right") - 1]

    def months_in_default(self, rows: Rows) -> Any:
        """For rows in default. One that began unseen is dated by its arrears."""
        onset = self.default_rows(rows)
        earlier = np.maximum(self["arrears"][onset] - self.threshold, 0) * (self.origin[onset] < 0)
        return self["month"][rows] - self["month"][onset] + earlier

    @cached_property
    def past_defaults(self) -> NDArray[np.int32]:
        total = np.cumsum(self.defaults, dtype=np.int32)
        return np.asarray(total - (total - self.defaults)[latest(self.first)])

    @cached_property
    def months_in_state(self) -> NDArray[np.int32]:
        """Counting the row's own. A loan first seen paying is taken to have always paid."""
        known = latest((self.state >= 0) | self.first)
        late = (self.state == DELINQUENT)[known]
        starts = self.first | (late != np.roll(late, 1))
        at = np.flatnonzero(starts)
        earlier = np.where(late[at], self["arrears"][at] - 1, self.age[at]) * self.first[at]
        since = (self["month"][at] - np.maximum(earlier, 0)).astype(np.int32)
        return np.asarray(self["month"] - since[np.cumsum(starts, dtype=np.int32) - 1] + 1)

    @cached_property
    def shortfall(self) -> NDArray[np.float32]:
        """The most instalments that the loan has been behind so far in this spell; 0 outside one.

        Real borrowers make up part of their arrears, and the model's cannot. Counting only new
        highs nets such payments off, and leaves the month of default where it was.
        """
        late = np.flatnonzero(self.state == DELINQUENT)
        starts = self.origin[late] != DELINQUENT
        behind = self["arrears"][late].astype(float)
        if "receipt" in self and "instalment" in self:
            with np.errstate(all="ignore"):
                short = np.nan_to_num(
                    1 - self["receipt"][late] / self["instalment"][late], posinf=0, neginf=0
                )
            short = np.where(starts & (self.origin[late] != PAYING), behind, short)
            total = np.cumsum(short)
            total -= (total - short)[latest(starts)]
            behind = np.clip(total, behind - 1 + TOLERANCE + 1e-4, behind + TOLERANCE - 1e-4)
        shortfall = np.zeros(len(self.state), np.float32)
        shortfall[late] = _running_maximum(behind, starts)
        return shortfall

    def unpaid(self, moves: Rows) -> Floats:
        """The share of the instalment that each move into D leaves unpaid."""
        return np.clip(self.shortfall[moves].astype(float) - self.shortfall[moves - 1], 0, 1)


def latest(flags: Flags) -> Rows:
    """For each place, the latest flagged place up to it."""
    return np.maximum.accumulate(np.arange(len(flags), dtype=np.int32) * flags)


def _running_maximum(values: Floats, starts: Flags) -> Floats:
    lift = np.cumsum(starts) * np.ceil(values.max(initial=0) + 1)
    return np.asarray(np.maximum.accumulate(values + lift) - lift)
