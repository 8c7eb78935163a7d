"""The short table of results that a run prints."""

from eidfast.analysis.metrics import METRICS
from eidfast.cli import terminal
from eidfast.results import Results

_SHOWN = ("default_rate_12m", "loss_rate", "open_loans", "balance", "cumulative_written_off")


def show_headline(results: Results) -> None:
    manifest, metrics = results.manifest, results.metrics
    horizon = int(metrics["month"].max())
    months = sorted({0, horizon} | {round(horizon * third / 3) for third in (1, 2)})
    means = metrics.set_index(["scenario", "metric", "month"])["mean"].sort_index()
    for scenario in metrics["scenario"].unique():
        rows = [
            [METRICS[name].label, *(METRICS[name].format(means[scenario, name, t]) for t in months)]
            for name in _SHOWN
        ]
        terminal.show_table(scenario, ["", *(f"Month {month}" for month in months)], rows)
    terminal.say(
        f"Means of {manifest['runs']:,} run{'s' * (manifest['runs'] > 1)}: "
        f"{manifest['loan_months']:,} loan-months in {manifest['seconds']:.2f} s."
    )
