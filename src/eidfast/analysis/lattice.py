"""Valuing a loan in nanoseconds, by interpolating among stand-ins that are projected only once.

Where no model tells loans apart, a loan's worth per unit of balance hangs on its cell of the chain,
its rate, its months to run and its pace: its instalment over the one that would repay it on time.
A loan that is ahead of schedule runs only until it has repaid, and its pace is instead 1 plus a
measure of the months that it has to spare.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eidfast.analysis.outlook import Outlook
from eidfast.environment.book import Book, new_book
from eidfast.environment.rules import annuity
from eidfast.jit import kernel, shared
from eidfast.scenarios.distributions import Floats

_SPARE = 40
"""Months to spare for each unit of pace above 1."""
_FIGURES = 4


class Axis(NamedTuple):
    nodes: Floats
    step: float
    """Every node is a multiple of it."""
    cells: NDArray[np.int64]
    """The node at or below each multiple of the step."""

    @classmethod
    def of(cls, step: float, multiples: list[int]) -> "Axis":
        cells = np.searchsorted(multiples[:-1], np.arange(multiples[-1] + 1), side="right") - 1
        return cls(step * np.array(multiples), step, cells.clip(0))


class Axes(NamedTuple):
    in_default: Axis
    """Months since default."""
    months: Axis
    pace: Axis
    rate: Axis


_AXES = Axes(
    Axis.of(1.0, [0, 1, 2, 4, 6, 9, 12, 16, 20, 24, 30, 36, 48, 72, 120, 240, 600]),
    Axis.of(
        1.0,
        [
            *(*range(1, 9), 10, 12, 13, 15, 17, 20, 24, 28, 32, *range(36, 72, 6)),
            *(*range(72, 120, 12), *range(120, 240, 20), *range(240, 480, 30), 480, 600, 800, 1200),
        ],
    ),
    Axis.of(1 / _SPARE, [0, 2, 4, 6, 8, 11, 14, 20, 26, 32, 40, 41, 43, 48]),
    Axis.of(0.025 / 12, [*range(12), 12, 14, 16, 20, 24, 32, 40, 60, 80]),
)
_SHAPE = tuple(len(axis.nodes) for axis in _AXES[1:])
_AGES = len(_AXES.in_default.nodes)


class Lattice:
    """The stand-ins of one month. Each is valued when a loan first needs it, and alone, so a
    loan's value does not depend on which loans or threads came before."""

    def __init__(self, month: int, outlook: Outlook, value: Callable[[Book], Floats]) -> None:
        """`value` gives [loan, figure] for loans with a balance of 1."""
        self._month, self._outlook, self._value = month, outlook, value
        self._shape = (2 * _AGES + 2 * len(outlook.arrears), *_SHAPE)
        nodes = math.prod(self._shape)
        self._values = np.zeros((nodes, _FIGURES))  # pages that are never touched take no memory
        self._known, self._ready = np.zeros((2, nodes), bool)

    def look_up(self, book: Book, month: int) -> Floats:
        """[loan, figure], for each unit of balance."""
        cells, places = np.empty(book.size, np.int64), np.empty((book.size, 4))
        values = np.empty((book.size, _FIGURES))
        paces = np.empty(book.size)
        _paces(book, month, paces)
        _locate(book, month, paces, self._outlook.parts, self._shape[0], _AXES, cells, places)
        if not (ready := self._ready.take(cells)).all():
            self._fill(np.unique(cells[~ready]))
        _interpolate(self._values, cells, places, values)
        return values

    def _fill(self, cells: NDArray[np.int64]) -> None:
        corners = np.ravel_multi_index(
            tuple(np.transpose(list(itertools.product((0, 1), repeat=3)))), _SHAPE
        )
        plane = math.prod(_SHAPE)
        older = cells[cells < 2 * _AGES * plane] + plane
        nodes = np.unique(np.concatenate([cells, older])[:, None] + corners)
        nodes = nodes[~self._known[nodes]]
        self._values[nodes] = self._value(self._stand_ins(nodes))
        self._known[nodes] = self._ready[cells] = True

    def _stand_ins(self, nodes: NDArray[np.int64]) -> Book:
        kind, *places = np.unravel_index(nodes, self._shape)
        months, pace, rate = (a.nodes[p] for a, p in zip(_AXES[1:], places, strict=True))
        outlook, month = self._outlook, self._month
        now = outlook.parameters[month - outlook.first_month]
        in_default = kind < 2 * _AGES
        age = _AXES.in_default.nodes[kind % _AGES]
        level, sliding = np.divmod(kind - 2 * _AGES, 2)
        originated = month - now["reset_every"] // 2  # midway between resets of a floating rate
        on_time = np.array([annuity(r, int(n)) for r, n in zip(rate.tolist(), months, strict=True)])
        return new_book(
            len(nodes),
            0,
            originated=np.full(len(nodes), originated),
            term=month - originated + months + np.rint(np.maximum(pace - 1, 0) * _SPARE),
            base_rate=12 * rate - now["rate_shift"],
            monthly_rate=rate,
            instalment=on_time * pace.clip(1e-6, 1),
            balance=np.ones(len(nodes)),
            shortfall=np.where(
                in_default,
                now["default_threshold"] + age * (1 - now["pay_delinquent"]),
                level / outlook.parts,
            ),
            in_workout=np.where(in_default, kind // _AGES, sliding),
            in_default=in_default,
            default_month=month - age,
        )


@kernel
def _paces(book: Book, month: int, paces: Floats) -> None:
    for i in range(len(paces)):
        months = min(max(book.originated[i] + book.term[i] - month, 1), 1200)
        on_time = book.balance[i] * annuity(book.monthly_rate[i], months)
        paces[i] = book.instalment[i] / on_time


@kernel
def _locate(
    book: Book,
    month: int,
    paces: Floats,
    parts: int,
    kinds: int,
    axes: Axes,
    cells: NDArray[np.int64],
    places: Floats,
) -> None:
    """Find each loan's cell, and how far through it the loan lies along each axis."""
    for i in range(len(cells)):
        if book.balance[i] == 0:
            cells[i], places[i] = cells[i - 1] if i else 0, 0.0
            continue
        rate, pace = book.monthly_rate[i], paces[i]
        months = float(max(book.originated[i] + book.term[i] - month, 1))
        if pace > 1 + 1e-9:
            owed = book.balance[i] / book.instalment[i]
            needed = max(-math.log1p(-owed * rate) / math.log1p(rate) if rate else owed, 1.0)
            months, pace = needed, 1 + max(months - needed, 0.0) / _SPARE
        else:
            pace = min(pace, 1 - 1e-12)
        if book.in_default[i]:
            kind, places[i, 0] = _place(axes.in_default, month - book.default_month[i])
            kind += _AGES * book.in_workout[i]
        else:
            level = min(int(book.shortfall[i] * parts + 0.5), (kinds - 2 * _AGES) // 2 - 1)
            kind, places[i, 0] = 2 * (_AGES + level) + book.in_workout[i], 0.0
        by_months, places[i, 1] = _place(axes.months, months)
        by_pace, places[i, 2] = _place(axes.pace, pace)
        by_rate, places[i, 3] = _place(axes.rate, rate)
        cells[i] = ((kind * _SHAPE[0] + by_months) * _SHAPE[1] + by_pace) * _SHAPE[2] + by_rate


@shared
def _place(axis: Axis, value: float) -> tuple[int, float]:
    cell = axis.cells[min(int(value / axis.step), len(axis.cells) - 1)]
    low, high = axis.nodes[cell], axis.nodes[cell + 1]
    return cell, min((value - low) / (high - low), 1.0)


@kernel
def _interpolate(table: Floats, cells: NDArray[np.int64], places: Floats, values: Floats) -> None:
    for i in range(len(cells)):
        for figure in range(_FIGURES):
            values[i, figure] = _in_cube(table, cells[i], figure, places[i])
        if places[i, 0]:
            older = cells[i] + _SHAPE[0] * _SHAPE[1] * _SHAPE[2]
            for figure in range(_FIGURES):
                beyond = _in_cube(table, older, figure, places[i])
                values[i, figure] += places[i, 0] * (beyond - values[i, figure])


@shared
def _in_cube(table: Floats, cell: int, figure: int, place: Floats) -> float:
    near = _in_square(table, cell, figure, place)
    return near + place[1] * (_in_square(table, cell + _SHAPE[1] * _SHAPE[2], figure, place) - near)


@shared
def _in_square(table: Floats, cell: int, figure: int, place: Floats) -> float:
    near = _on_line(table, cell, figure, place[3])
    return float(near + place[2] * (_on_line(table, cell + _SHAPE[2], figure, place[3]) - near))


@shared
def _on_line(table: Floats, cell: int, figure: int, place: float) -> float:
    near = table[np.uint64(cell), figure]
    return float(near + place * (table[np.uint64(cell + 1), figure] - near))
