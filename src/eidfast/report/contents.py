"""What a study's report holds, and in what order."""

from eidfast.report.findings import Findings
from eidfast.report.metric_figures import metric_figure
from eidfast.report.page import Page, Section


def study_page(findings: Findings) -> Page:
    figures = [metric_figure(findings, name) for name in ("default_rate_12m", "loss_rate")]
    return Page("Credit stress test", "", [Section("Defaults and losses", figures)])
