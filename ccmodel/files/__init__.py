"""Reading and writing scenarios, and reading tables."""

from importlib import import_module
from typing import Any

__all__ = ["example", "load", "save"]


def __getattr__(name: str) -> Any:
    # On first use, so that reading a plain text file does not import the centre.
    if name not in __all__:
        raise AttributeError(f"module 'ccmodel.files' has no attribute {name!r}")
    return getattr(
        import_module(f"ccmodel.files.{'loading' if name == 'load' else 'scenario'}"), name
    )
