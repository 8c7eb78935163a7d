"""The economy that was assumed, and what is needed to run the study again."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from eidfast.environment.macro import read_tables
from eidfast.environment.wiring import names_in
from eidfast.report.figures import band_figure
from eidfast.report.findings import Findings
from eidfast.report.page import Block, Code, Details, Paragraph, Table
from eidfast.report.theme import Axis, Figure
from eidfast.runner.inputs import STUDY
from eidfast.scenarios import files

_MOST_VARIABLES = 8
_LONGEST_STUDY = 20_000


def economy_figures(findings: Findings) -> Iterator[Figure]:
    """The variables that the study reads. A plug-in might read any."""
    spec = findings.spec
    months = np.arange(spec.first_month, spec.horizon + 1)
    paths: dict[str, dict[str, np.ndarray]] = {}
    if any("economy" in key for key in files.sources_of(spec)):
        # From the results' own copy, since the user's file may have changed.
        stored = read_tables(files.load(findings.home() / STUDY))
        for scenario, variables in stored.by_scenario.items():
            for name, seen in variables.items():
                paths.setdefault(name, {})[scenario] = np.interp(months, seen.months, seen.values)
    for name in spec.economy.values:
        paths[name] = {
            scenario: np.array([at.economy.values[name] for at in assumed])[months.clip(0)]
            for scenario, assumed in findings.assumptions.items()
        }
    floating = spec.economy.floating
    read = names_in(spec) | {spec.economy.collateral_index, floating.index if floating else None}
    names = [name for name in paths if name in read]
    names += [name for name in paths if name not in read and findings.manifest["plug_ins"]]
    for name in names[:_MOST_VARIABLES]:
        yield band_figure(
            f"economy.{name}",
            f"Economy: {name}",
            {s: pd.DataFrame({"month": months, "mean": path}) for s, path in paths[name].items()},
            y=Axis("As given", from_zero=False),
            calendar=findings.calendar,
        )


def reproduction(findings: Findings) -> Iterator[Block]:
    manifest = findings.manifest
    plug_ins = ", ".join(f"{role} = {name}" for role, name in manifest["plug_ins"].items())
    yield Paragraph(
        "The results folder holds the study as it was run, and a copy of its data. This command "
        "gives the same numbers" + (f", given the same plug-ins ({plug_ins})." if plug_ins else ".")
    )
    yield Code(f"eidfast run {STUDY} --out again")
    versions = ", ".join(f"{name} {version}" for name, version in manifest["versions"].items())
    facts = [
        ("Runs and seed", f"{manifest['runs']:,} of each scenario, from seed {manifest['seed']}"),
        ("Engine", f"{manifest['engine']}, {manifest['loan_months']:,} loan-months"),
        ("Versions", versions),
        *((f"Hash of {name}", digest or "none") for name, digest in manifest["inputs"].items()),
    ]
    yield Table("", ["Item", "Value"], facts, labels=2)
    if manifest["notes"]:
        yield Details("How the data were read", [Code("\n".join(manifest["notes"]))])
    study = (findings.home() / STUDY).read_text(encoding="utf-8-sig")
    if len(study) > _LONGEST_STUDY:
        study = f"{study[:_LONGEST_STUDY]}\n… The rest is in {STUDY}."
    yield Details(f"Every assumption: {STUDY}", [Code(study)])
