"""The `eidfast` command. Each subcommand imports what it needs when it runs, so help is quick."""

from eidfast.cli.app import main, start

__all__ = ["main", "start"]
