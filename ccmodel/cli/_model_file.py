"""Loading a user's own model from `file.py:function`, and keeping what it prints out of reports."""

import importlib.util
import inspect
import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

from ccmodel.errors import InputError
from variance.adoption import Adopted
from variance.adoption.naming import is_library
from variance.checks import listed


def load_models(targets: list[str]) -> dict[str, Any]:
    """The function that each target names. Each file is run once."""
    modules: dict[Path, ModuleType] = {}
    models = {}
    for target in targets:
        file, colon, name = target.rpartition(":")
        if not colon or os.path.isfile(target) or name[:1] in ("/", "\\"):
            file, name = target, ""
        path = _existing(file)
        if path not in modules:
            modules[path] = _imported(file, path)
        models[target] = _function(file, modules[path], name)
    if len(models) < len(targets):
        raise InputError("the same model is named twice; to vary its parameters, use --set")
    return models


def _existing(file: str) -> Path:
    path = Path(file)
    if not path.is_file():
        folder = next(f for f in (path, *path.parents, Path()) if f.is_dir())
        there = listed(sorted(each.name for each in folder.glob("*.py")))
        raise InputError(f"{file}: there is no such file. The Python files in {folder} are {there}")
    if path.suffix == ".ipynb":
        raise InputError(f"{file}: a notebook cannot be run here; call variance.compare inside it")
    return path.resolve()


def _imported(file: str, path: Path) -> ModuleType:
    # Its neighbours can be imported, as from a script, but may not hide Python's own modules.
    hides = any(each.stem in sys.stdlib_module_names for each in path.parent.glob("*.py"))
    sys.path.insert(len(sys.path) if hides else 0, str(path.parent))
    found = path.stem.isidentifier() and path.stem not in sys.modules
    spec = importlib.util.find_spec(path.stem) if found else None
    name = path.stem if spec and spec.origin == str(path) else f"model_file_{len(sys.modules)}"
    spec = importlib.util.spec_from_loader(name, loader := SourceFileLoader(name, str(path)))
    module = sys.modules[name] = importlib.util.module_from_spec(spec)  # type: ignore[arg-type]
    arguments, sys.argv = sys.argv, [file]
    try:
        loader.exec_module(module)
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        what = "".join(traceback.format_exception_only(error)).strip().splitlines()[-1]
        line = f" (line {error.lineno})" if isinstance(error, SyntaxError) else where(error)
        raise InputError(f"{file}: loading it raised {what}{line}") from error
    finally:
        sys.argv = arguments
    return module


def _function(file: str, module: ModuleType, name: str) -> Any:
    found: Any = module
    for part in name.split("."):
        found = getattr(found, part, None)
    if callable(found) and not inspect.isclass(found):
        return found
    functions = [
        key
        for key, value in vars(module).items()
        if isinstance(value, Adopted)
        or (inspect.isfunction(value) and value.__module__ == module.__name__)
        if key[:1] != "_" and not inspect.isgeneratorfunction(value)
    ]
    if not name and len(functions) == 1:
        return getattr(module, functions[0])
    problem = f"{name!r} is not a function in it" if name else f"name a function, as in {file}:run"
    if not functions:
        raise InputError(f"{file}: {problem}. Add one that does one run and returns its outputs")
    raise InputError(f"{file}: {problem}. Its functions are {listed(functions)}")


def where(error: BaseException) -> str:
    """The last line of the user's own code that the error passed through, if any."""
    frames = [
        f" ({os.path.basename(frame.f_code.co_filename)}, line {line})"
        for frame, line in traceback.walk_tb(error.__traceback__)
        for module in [str(frame.f_globals.get("__name__"))]
        if not (is_library(module, frame.f_code.co_filename) or module.startswith("ccmodel."))
    ]
    return frames[-1] if frames else ""


@contextmanager
def silenced() -> Iterator[None]:
    """Discard standard output, along with that of any worker started meanwhile."""
    sys.stdout.flush()
    kept = os.dup(1)
    with open(os.devnull, "w", encoding="utf-8") as nowhere, redirect_stdout(nowhere):
        os.dup2(nowhere.fileno(), 1)
        try:
            yield
        finally:
            os.dup2(kept, 1)
            os.close(kept)
