"""Printing. Text is never read as markup, since much of it comes from users' files."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from eidfast.text import printable

out = Console(markup=False, highlight=False, emoji=False)
err = Console(markup=False, highlight=False, emoji=False, stderr=True)


def say(text: str = "") -> None:
    out.print(printable(text), soft_wrap=True)


def warn(text: str) -> None:
    err.print(Text.assemble(("Warning: ", "yellow"), printable(text)), soft_wrap=True)


def complain(text: str) -> None:
    err.print(Text.assemble(("Error: ", "bold red"), printable(text)), soft_wrap=True)


def show_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a table whose first column is a label and whose others are figures."""
    table = Table(title=Text(printable(title)), title_justify="left", box=box.SIMPLE_HEAD)
    for place, name in enumerate(header):
        table.add_column(
            Text(printable(name)), justify="right" if place else "left", overflow="fold"
        )
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    out.print(table)
