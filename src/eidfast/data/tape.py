"""Loan tapes: one row per loan, the book at month 0."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from eidfast.data.table import Source, load


@dataclass(frozen=True, eq=False)
class Tape:
    frame: pd.DataFrame
    covariates: tuple[str, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    month: int | None


def read_tape(source: Source, *, mapping: Mapping[str, str] | None = None) -> Tape:
    f = load(source, mapping).rename(columns={"interest_rate": "rate", "installment": "instalment"})
    f["loan_id"] = (f["loan_id"] if "loan_id" in f else f.index + 1).astype(str)
    f = f[f.balance > 0].reset_index(drop=True)
    f["rate"] = f.rate / (100 if f.rate.max() > 1 else 1)
    r = np.maximum(f.rate / 12, 1e-12)
    if "instalment" not in f:
        f["instalment"] = f.balance * r / -np.expm1(-f.remaining_term * np.log1p(r))
    if "remaining_term" not in f:
        f["remaining_term"] = np.ceil(-np.log1p(-f.balance * r / f.instalment) / np.log1p(r) - 0.01)
    for name, fill in {"age": 0, "arrears": 0, "principal": f.balance}.items():
        f[name] = f.get(name, fill)
    f["in_default"] = f.get("in_default", f.arrears >= 3)
    f = f.astype({"remaining_term": "int32", "age": "int32", "arrears": "int32"})
    own = "loan_id balance rate instalment remaining_term age principal arrears in_default".split()
    own += [n for n in ("past_defaults", "months_in_state", "months_in_default") if n in f]
    covariates = [n for n in f if n not in own]
    f = f.astype({n: float if f[n].dtype.kind in "ifb" else "category" for n in covariates})
    return Tape(f[own + covariates], tuple(covariates), (), (), None)
