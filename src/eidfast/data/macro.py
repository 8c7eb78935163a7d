"""Macro tables: a date column and a column per variable."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from eidfast.data.months import parse_month
from eidfast.data.table import Source, load


@dataclass(frozen=True, eq=False)
class Macro:
    frame: pd.DataFrame
    dated: bool
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def read_macro(source: Source, *, mapping: Mapping[str, str] | None = None) -> Macro:
    frame = load(source, mapping)
    months = frame.pop("date" if "date" in frame else "month").map(parse_month).to_numpy()
    frame = (
        frame.select_dtypes("number").astype(np.float64).set_axis(pd.Index(months, name="month"))
    )
    return Macro(frame.sort_index(), bool(months.min() > 20_000), (), ())
