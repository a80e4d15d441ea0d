"""The exception and the warning that estimators raise."""

import contextlib
import os
import sys
import warnings
from typing import Any


class ModelError(ValueError):
    """A model raised an exception, or returned something that cannot be averaged.

    `replication` is the row of the run at fault, and ``model(error.streams)`` replays it.

    Examples
    --------
    >>> import variance as vr
    >>> try:
    ...     vr.MonteCarlo(lambda streams: 1 / int(streams["agents"].poisson(4))).run(1000, seed=1)
    ... except ModelError as error:
    ...     print(error.replication, repr(error.__cause__))
    9 ZeroDivisionError('division by zero')
    """

    replication: int | None = None
    streams: Any = None


class StatisticalWarning(UserWarning):
    """An interval may mislead, or a method was replaced by a safer one.

    Examples
    --------
    >>> import warnings, variance as vr
    >>> with warnings.catch_warnings(action="error", category=StatisticalWarning):
    ...     vr.MonteCarlo(lambda streams: streams["u"].random()).run_until(absolute=1e-6, cap=50)
    Traceback (most recent call last):
    variance.errors.StatisticalWarning: Stopped at the cap of 50 runs ...
    """


def warn(message: str) -> None:
    """Issue a `StatisticalWarning` that points at the user's line, not ours."""
    ours = os.path.dirname(__file__) + os.sep, contextlib.__file__  # which wraps some methods
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(ours):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, StatisticalWarning, stacklevel=level)
