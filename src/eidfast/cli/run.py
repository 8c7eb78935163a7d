"""`eidfast run`."""

from pathlib import Path
from typing import Annotated

import typer

from eidfast.cli import plug_ins, terminal
from eidfast.cli.options import (
    BankOption,
    LoanOption,
    MapOption,
    ModelOption,
    RecorderOption,
    RunsOption,
    SeedOption,
    StudyArgument,
    WorkersOption,
    parse_map,
)
from eidfast.errors import InputError


def run(
    study: StudyArgument = "paper",
    out: Annotated[Path, typer.Option(metavar="DIR", help="The results folder.")] = Path("results"),
    runs: RunsOption = None,
    seed: SeedOption = None,
    engine: Annotated[
        str,
        typer.Option(
            metavar="auto|agents|compiled", help="auto is compiled, but for custom agents."
        ),
    ] = "auto",
    workers: WorkersOption = None,
    ledger: Annotated[
        bool, typer.Option("--ledger", help="Keep every loan's every month.")
    ] = False,
    tape: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Start from this book of real loans.")
    ] = None,
    columns: MapOption = None,
    loan: LoanOption = None,
    bank: BankOption = None,
    recorder: RecorderOption = None,
    model: ModelOption = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from the work that the folder holds.")
    ] = False,
    no_report: Annotated[bool, typer.Option("--no-report", help="Skip report.html.")] = False,
) -> None:
    """Run a study, and write its results and report."""
    from eidfast.study import Study

    chosen = Study.load(study)
    if tape:
        chosen = chosen.replace(tape=tape)
        terminal.say(f"The loans are the tape's. How they behave is as '{study}' assumes.")
    if columns and "tape" not in chosen.to_dict():
        raise InputError("--map names the columns of a tape. Give one with --tape.")
    if columns:
        chosen = chosen.replace({"tape.map": parse_map(columns)})
    try:
        results = chosen.run(
            runs=runs,
            seed=seed,
            engine=engine,
            loan=plug_ins.load("--loan", loan),
            bank=plug_ins.load("--bank", bank),
            recorder=plug_ins.load("--recorder", recorder),
            models=plug_ins.load_models(model),
            ledger=ledger,
            workers=workers,
            scheduler=scheduler,
            out=out,
            resume=resume,
            report=not no_report,
            progress=True,
        )
    except (KeyboardInterrupt, OSError):
        terminal.warn(f"Stopped. Finished work is kept in {out}: add --resume to go on from it.")
        raise

    from eidfast.cli.headline import show_headline

    show_headline(results)
    terminal.say(f"Results are in {out}." + ("" if no_report else f" Open {out / 'report.html'}."))
