"""A metric's path in every scenario."""

from eidfast.analysis.metrics import METRICS
from eidfast.report.figures import band_figure
from eidfast.report.findings import Findings
from eidfast.report.theme import Axis, Figure

_UNITS = {"fraction": "Per cent", "money": "Amount", "loans": "Loans", "months": "Months"}


def metric_figure(findings: Findings, name: str) -> Figure:
    metric = METRICS[name]
    y = Axis(_UNITS[metric.unit], metric.unit)
    return band_figure(name, metric.label, findings.bands[name], y=y, calendar=findings.calendar)
