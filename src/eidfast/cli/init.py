"""`eidfast init`."""

import sys
from typing import Annotated

import typer


def init(
    name: Annotated[
        str, typer.Argument(help="The built-in study: paper or paper-tables.")
    ] = "paper",
) -> None:
    """Print a commented study file to start from."""
    from eidfast.scenarios.builtin import built_in_text

    sys.stdout.write(built_in_text(name))
