"""A user's table, before its columns are understood."""

import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import pandas as pd

Source: TypeAlias = "str | PathLike[str] | pd.DataFrame"


def load(source: Source, mapping: Mapping[str, str] | None) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        frame = source.copy()
    elif Path(source).is_dir() or Path(source).suffix == ".parquet":
        frame = pd.read_parquet(source)
    else:
        frame = pd.read_csv(source, dtype={"loan_id": str})
    frame = frame.rename(columns={theirs: ours for ours, theirs in (mapping or {}).items()})
    return frame.rename(
        columns=lambda name: re.sub(r"\W+", "_", re.sub(r"\(.*\)", "", name).strip().lower())
    )
