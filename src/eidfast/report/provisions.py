"""Provisions, capital and the tail of losses, in sentences and tables."""

from collections.abc import Iterator

from eidfast.analysis.metrics import METRICS
from eidfast.report.findings import Findings
from eidfast.report.page import Table
from eidfast.report.wording import counted

_money, _share = METRICS["balance"].format, METRICS["loss_rate"].format


def in_words(findings: Findings) -> Iterator[str]:
    if "provisions" in findings.tables:
        month = int(findings.tables["provisions"]["month"].max())
        if amounts := findings.side_by_side("provisions", month):
            yield f"Provisions in month {month} are {amounts}."
    if "capital" in findings.tables:
        table = findings.tables["capital"]
        rows = table[table["scenario"] == findings.compared[-1]].dropna(subset="capital_ratio")
        if len(rows):
            low, breached = rows.iloc[rows["capital_ratio"].argmin()], rows["breached_by_share"]
            runs = round(breached.iloc[-1] * findings.manifest["runs"])
            yield (
                f"The capital ratio is lowest in month {low['month']}, at "
                f"{_share(low['capital_ratio'])}, and falls below the minimum of "
                f"{_share(low['minimum'])} in {runs or 'none'} of "
                f"{counted(findings.manifest['runs'], 'run')}."
            )


def stage_tables(findings: Findings) -> Iterator[Table]:
    table = findings.tables["provisions"]
    table = table[table["month"].isin([table["month"].min(), table["month"].max()])]
    rows = []
    for (month, scenario), stages in table.sort_values("month", kind="stable").groupby(
        ["month", "scenario"], sort=False
    ):
        by_stage = stages.set_index("stage")
        cells = [_money(by_stage.at[stage, "ecl"]) for stage in ("1", "2", "3", "all")]
        rows.append([str(month), scenario, *cells, _share(by_stage.at["all", "coverage"])])
    yield Table(
        "Provisions by stage",
        ["Month", "Scenario", "Stage 1", "Stage 2", "Stage 3", "All", "Coverage"],
        rows,
        "Stage 1 holds 12 months of expected loss. Stage 2, whose risk has risen, and stage 3, in "
        "default, hold a lifetime's. Coverage is provisions over balance.",
        labels=2,
    )


def capital_tables(findings: Findings) -> Iterator[Table]:
    table = findings.tables["capital"]
    rows = [
        [
            row["scenario"],
            str(row["month"]),
            *map(_money, (row["capital"], row["risk_weighted_assets"])),
            *map(_share, (row["capital_ratio"], row["ratio_p05"])),
            f"{row['breached_by_share']:.0%}",
        ]
        for row in table.to_dict("records")
    ]
    header = ["Scenario", "Month", "Capital", "Risk-weighted assets", "Ratio\nmean"]
    yield Table(
        "Capital in each reporting month",
        [*header, "Ratio\n5th percentile", "Runs in breach\nby then"],
        rows,
        f"A run is in breach once its ratio has been below {_share(table['minimum'].iloc[0])}.",
    )


def tail_tables(findings: Findings) -> Iterator[Table]:
    table = findings.tables.get("tail")
    if table is None or table.empty:
        return
    table = table[table["month"] == table["month"].max()]

    def measured(row: dict[str, float], name: str) -> str:
        error = row[f"{name}_error"]
        return _money(row[name]) + (f"\n± {_money(error)}" if error > 0 else "")

    rows = [
        [
            row["scenario"],
            f"{100 * row['confidence']:.6g}%" + " *" * (not row["enough_runs"]),
            _money(row["mean"]),
            measured(row, "value_at_risk"),
            measured(row, "expected_shortfall"),
        ]
        for row in table.to_dict("records")
    ]
    few = " * There are too few runs to see this far into the tail."
    yield Table(
        f"The tail of write-offs to month {table['month'].max()}",
        ["Scenario", "Confidence", "Mean", "Value at risk", "Expected shortfall"],
        rows,
        "Across runs, ± one standard error." + few * (not table["enough_runs"].all()),
    )
