"""Rewrite the tables of replication.md: `python docs/replication.py`."""

import re
from pathlib import Path

from eidfast import Study

MONTHS = [0, 1, 3, 6, 9, 12, 24, 36]
# The paper's two tables of means under stress: label, our unit, decimals, and its values.
PAPER = {
    "new_loans": ("New loans", 1, 0, [499, 497, 492, 481, 467, 458, 418, 374]),
    "mean_principal": (
        "Principal",
        1,
        0,
        [593_755, 590_158, 582_049, 570_127, 559_654, 547_780, 497_827, 448_954],
    ),
    "mean_rate": ("Rate, %", 100, 2, [10.19, 10.26, 10.39, 10.60, 10.81, 11.01, 11.78, 12.58]),
    "mean_term": ("Term", 1, 0, [240] * 8),
    "mean_sojourn": ("Sojourn", 1, 2, [12.24, 12.26, 12.41, 13.10, 13.60, 13.88, 15.96, 17.84]),
    "mean_write_off_rate": (
        "Write-off rate, %",
        100,
        2,
        [35.82, 36.15, 37.26, 38.90, 40.69, 42.19, 48.39, 49.60],
    ),
}


def means(name):
    """Indexed by scenario, metric and month."""
    metrics = Study.load(name).run().metrics
    return metrics.set_index(["scenario", "metric", "month"])["mean"].sort_index()


def markdown(header, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def headline(ours):
    rows = []
    for metric, label, paper in [
        ("default_rate_12m", "12-month default rate", "3 to 3.5%, then above 11%: 3.5×"),
        ("loss_rate", "Loss rate", "about 2×"),
        ("loss_given_write_off", "Loss given write-off", "not reported"),
    ]:
        base, stress = ours["baseline", metric].loc[0:].mean(), ours["stress", metric]
        figures = [f"{value:.2%}" for value in (base, *stress[[0, 12, 24, 36]])]
        rows.append([label, *figures, f"{stress[36] / base:.1f}×", paper])
    return markdown(["", "Baseline", "Stress, month 0", "12", "24", "36", "Rise", "Paper"], rows)


def tables(stated, inferred):
    rows = []
    for metric, (label, unit, decimals, paper) in PAPER.items():
        for source, values in {
            f"**{label}**, paper": paper,
            "`paper-tables`": unit * inferred["stress", metric][MONTHS],
            "`paper`": unit * stated["stress", metric][MONTHS],
        }.items():
            rows.append([source, *(f"{value:,.{decimals}f}" for value in values)])
    return markdown(["Month", *map(str, MONTHS)], rows)


def with_tables(page, stated, inferred):
    for name, table in {"headline": headline(stated), "means": tables(stated, inferred)}.items():
        start, end = f"<!-- {name} -->", f"<!-- end of {name} -->"
        page = re.sub(f"{start}.*{end}", f"{start}\n{table}\n{end}", page, flags=re.S)
    return page


if __name__ == "__main__":
    path = Path(__file__).with_suffix(".md")
    page = with_tables(path.read_text(encoding="utf-8"), means("paper"), means("paper-tables"))
    path.write_text(page, encoding="utf-8")
