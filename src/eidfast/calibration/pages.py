"""A fit and a backtest as people read them: tables for the terminal, and reports."""

import math

import pandas as pd

from eidfast.analysis.metrics import METRICS
from eidfast.calibration.actuals import STOCKS
from eidfast.calibration.estimates import figure

_SECTIONS = {
    "behaviour": "Behaviour",
    "models": "Slopes, in log-odds for each unit of a covariate",
    "production": "New lending",
}


def estimate_tables(estimates: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The estimates as text, by section of the study."""
    tables = {}
    for section, title in _SECTIONS.items():
        rows = [
            {
                "Parameter": name.removeprefix(f"{section}.").removeprefix("transitions."),
                "Estimate": figure(value),
                "95% interval": "" if math.isnan(low) else f"{figure(low)} to {figure(high)}",
                "Seen": f"{events:,.0f}" + ("" if math.isnan(out_of) else f"/{out_of:,.0f}"),
                "Counted": figure(counted),
            }
            for name, value, low, high, events, out_of, counted in estimates.itertuples()
            if name.startswith(f"{section}.")
        ]
        if rows:
            table = pd.DataFrame(rows)
            tables[title] = table.loc[:, (table != "").any()]
    return tables


def summary_table(summary: pd.DataFrame) -> pd.DataFrame:
    rows = [
        {
            "Metric": METRICS[name].label + " at the end" * (name in STOCKS),
            "Actual": f"{actual:,.0f}",
            "Forecast": f"{mean:,.0f}",
            "Error": "" if math.isnan(error) else f"{error:+.1%}",
            "5th to 95th": f"{METRICS[name].format(low)} to {METRICS[name].format(high)}",
        }
        for name, actual, mean, low, high, error in summary.itertuples()
    ]
    return pd.DataFrame(rows)
