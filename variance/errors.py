"""The exception and the warning that estimators raise."""

import os
import sys
import warnings
from typing import Any


class ModelError(ValueError):
    """A model raised an exception, or returned something that cannot be averaged.

    `replication` is the row of the run at fault, and ``model(error.streams)`` replays it.
    """

    replication: int | None = None
    streams: Any = None


class StatisticalWarning(UserWarning):
    """An interval may mislead, or a method was replaced by a safer one."""


def warn(message: str) -> None:
    """Issue a `StatisticalWarning` that points at the user's line, not ours."""
    package = os.path.dirname(__file__) + os.sep
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, StatisticalWarning, stacklevel=level)
