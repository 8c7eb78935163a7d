"""Panels: one row per loan and month."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from eidfast.data.months import parse_month
from eidfast.data.table import Source, load

STATES = ("P", "D", "S", "W")
_OWN = (
    "loan_id month state arrears in_default balance receipt written_off advance instalment rate "
    "term principal originated age remaining_term"
).split()


@dataclass(frozen=True, eq=False)
class Panel:
    frame: pd.DataFrame
    dated: bool
    covariates: tuple[str, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def read_panel(
    source: Source,
    *,
    mapping: Mapping[str, str] | None = None,
    origination: "Source | None" = None,
    until: str | int | None = None,
) -> Panel:
    f = load(source, mapping).drop(columns=["scenario", "run", "interest"], errors="ignore")
    if origination is not None:
        o = load(origination, None)
        f = f.merge(o[["loan_id", *(o.columns.difference([*f, "scenario", "run"]))]], how="left")
    for name in {"month", "originated"} & set(f):
        f[name] = f[name].map({m: parse_month(m) for m in f[name].unique()}).astype("int32")
    if until is not None:
        f = f[f.month <= parse_month(until)]
    f["loan_id"] = f.loan_id.astype(str).astype("category")
    f = f.sort_values(["loan_id", "month"], ignore_index=True)
    if "age" not in f and "originated" in f:
        f["age"] = f.month - f.originated
    if "remaining_term" not in f and {"age", "term"} <= set(f):
        f["remaining_term"] = (f.term - f.age).clip(lower=0)
    loan = f.loan_id.cat.codes
    if "arrears" not in f and "receipt" in f:
        short = (1 - f.receipt / f.instalment).groupby(loan).cumsum()
        f["arrears"] = np.ceil(short - 0.1).clip(lower=0).astype("int32")
    if "state" not in f:
        f["state"] = np.where(f.arrears > 0, "D", "P")
        if {"balance", "receipt"} <= set(f):
            before = f.balance.groupby(loan).shift()
            closed = f.balance <= 0
            lost = closed & (f.receipt < before / 2)
            f["state"] = np.where(lost, "W", np.where(closed, "S", f.state))
            f["written_off"] = np.where(lost, before - f.receipt, 0.0)
            f = f[closed.groupby(loan).cumsum() - closed == 0].reset_index(drop=True)
            loan = f.loan_id.cat.codes
    f["state"] = pd.Categorical(f.state.astype(object), STATES)
    spell = ((f.state == "P") | (loan != loan.shift())).cumsum()
    if "arrears" not in f:
        f["arrears"] = (f.state == "D").groupby(spell).cumsum()
    if "in_default" not in f:
        f["in_default"] = (f.arrears >= 3).groupby(spell).cummax() & (f.state != "S")
    covariates = [n for n in f if n not in _OWN]
    f = f.astype({n: float if f[n].dtype.kind in "ifb" else "category" for n in covariates})
    own = [n for n in _OWN if n in f]
    return Panel(f[own + covariates], bool(f.month.min() > 20_000), tuple(covariates), (), ())
