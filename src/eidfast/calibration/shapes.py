"""Distributions, as a study file writes them, that match observed values."""

from typing import Any

import numpy as np

from eidfast.calibration.estimates import rounded
from eidfast.scenarios.distributions import Floats

_FEW = 12
_SLICES = 20


def matching(values: Floats, mean: float | None = None) -> Any:
    """A constant, a few values with weights, or a Beta over their range with their two moments.

    With `mean`, it has that mean in place of theirs.
    """
    distinct, counts = np.unique(values.round(9), return_counts=True)
    lower, upper = rounded(distinct[0]), rounded(distinct[-1])
    if lower == upper:
        return lower
    if len(distinct) <= min(_FEW, len(values) // 2) and mean is None:
        return {"dist": "categorical", "values": distinct.tolist(), "weights": counts.tolist()}
    centre = ((values.mean() if mean is None else mean) - lower) / (upper - lower)
    centre = np.clip(centre, 1e-6, 1 - 1e-6)
    size = max(centre * (1 - centre) * (upper - lower) ** 2 / values.var() - 1, 0.1)
    alpha, beta = rounded(centre * size), rounded((1 - centre) * size)
    return {"dist": "beta", "alpha": alpha, "beta": beta, "lower": lower, "upper": upper}


def sliced(values: Floats) -> Any:
    """The mean of each twentieth of the values, which keeps both their mean and a long tail."""
    ranked = np.sort(values)
    edges = np.linspace(0, len(ranked), min(_SLICES, len(ranked)) + 1)
    totals = np.interp(edges, np.arange(len(ranked) + 1), np.append(0, np.cumsum(ranked)))
    means = [float(f"{mean:.4g}") for mean in np.diff(totals) / np.diff(edges)]
    return means[0] if means[0] == means[-1] else {"dist": "empirical", "values": means}
