"""The studies that ship with the package."""

from importlib import resources

from eidfast.errors import InputError, suggest

BUILT_IN = ("paper", "paper-tables")


def built_in_text(name: str) -> str:
    if name not in BUILT_IN:
        raise InputError(f"'{name}' is not a built-in study. {suggest(name, BUILT_IN)}")
    return (resources.files(__name__) / f"{name}.toml").read_text(encoding="utf-8")
