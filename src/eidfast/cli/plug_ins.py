"""Loading the classes and models that options name as FILE.py:NAME."""

import importlib.util
import re
import sys
import traceback
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from eidfast.errors import InputError, suggest


def load(option: str, reference: str | None) -> Any:
    if reference is None:
        return None
    file, _, name = reference.rpartition(":")
    if not file.endswith(".py") or not name.isidentifier():
        raise InputError(f"{option}: '{reference}' is not of the form FILE.py:NAME.")
    if not Path(file).is_file():
        raise InputError(f"{option}: there is no file {file}. Check the path.")
    module = _import(Path(file).resolve())
    if not hasattr(module, name):
        own = [
            n for n, v in vars(module).items() if getattr(v, "__module__", "") == module.__name__
        ]
        raise InputError(f"{option}: {file} does not define '{name}'. {suggest(name, own)}")
    return getattr(module, name)


def load_models(references: list[str] | None) -> dict[str, Any]:
    models = {}
    for reference in references or ():
        target, equals, source = reference.partition("=")
        if not equals:
            raise InputError(f"--model: '{reference}' is not of the form QUANTITY=FILE.py:NAME.")
        models[target.strip()] = load("--model", source)
    return models


@cache
def _import(path: Path) -> ModuleType:
    """Once a file, so that a loan and a bank from the same one know each other's classes."""
    name = "eidfast_plug_in_" + re.sub(r"\W", "_", path.stem)
    while name in sys.modules:
        name += "_"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    sys.path.append(str(path.parent))  # for the files that it imports from beside itself
    try:
        # Not through the bytecode cache, which misses an edit made within the same second.
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
    except Exception as error:
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)]
        line = f", line {frames[-1].lineno}" if frames else ""
        raise InputError(f"{path}{line}: {type(error).__name__}: {error}") from error
    return module
