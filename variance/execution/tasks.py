"""What is sent to a worker, and what comes back."""

import io
import marshal
import pkgutil
import sys
import time
from collections.abc import Collection
from traceback import TracebackException
from types import CodeType
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from variance.errors import ModelError
from variance.models import Model, evaluate
from variance.streams import Batch
from variance.table import Table


class Task(NamedTuple):
    """Some rows to evaluate, and the number that errors give the first of them."""

    model: Model
    batch: Batch
    first_row: int


class Reply(NamedTuple):
    """A table and the time that it took, or an error. `missing` is a module the worker lacks."""

    outcome: Table | ValueError
    seconds: float = 0.0
    cause: BaseException | None = None
    trace: TracebackException | None = None
    missing: str | None = None


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        # cloudpickle would drop the name of the code's file, which a traceback needs.
        if type(value) is CodeType:
            return marshal.loads, (marshal.dumps(value),)
        # pickle would look for SciPy's special functions in the script that imported them.
        name = value.__name__ if isinstance(value, np.ufunc) else None
        if name and getattr(sys.modules.get("scipy.special"), name, None) is value:
            return pkgutil.resolve_name, (f"scipy.special:{name}",)
        return super().reducer_override(value)


def timed(task: Task) -> tuple[Table, float]:
    """The task's rows, and the seconds that they took."""
    began = time.perf_counter()
    return evaluate(*task), time.perf_counter() - began


def packed(task: Task, by_value: Collection[str] = ()) -> bytes:
    """The task as bytes, with the code of lambdas, closures and the modules named `by_value`."""
    modules = [sys.modules[n] for n in set(by_value) - cloudpickle.list_registry_pickle_by_value()]
    try:
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        _Pickler(buffer := io.BytesIO()).dump(task)
        return buffer.getvalue()
    except Exception as error:
        raise ValueError(
            f"the model cannot be sent to workers ({error}). Create open files, locks and SimPy "
            "environments inside the model function, or run with workers=1"
        ) from error
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def work(task: Task | bytes) -> Reply | bytes:
    """What a worker runs. A packed task gets a packed reply."""
    if isinstance(task, Task):
        return _attempt(task)
    try:
        loaded = cloudpickle.loads(task)
    except Exception as error:
        problem = ValueError(
            f"a worker cannot load the model ({type(error).__name__}: {error}). Every worker "
            "needs the same versions of Python and of the packages that the model uses"
        )
        missing = error.name if isinstance(error, ModuleNotFoundError) else None
        return Reply(problem, missing=missing)
    reply = _attempt(loaded)
    if reply.cause is not None:
        # Its lines are looked up on arrival, since a worker has no notebook's cells.
        trace = TracebackException.from_exception(reply.cause, lookup_lines=False)
        reply = reply._replace(cause=_portable(reply.cause), trace=trace)
    return cloudpickle.dumps(reply)


def unpacked(sent: Any) -> Reply:
    """What `work` returned, with any error joined to its cause again."""
    reply: Reply = cloudpickle.loads(sent) if isinstance(sent, bytes) else sent
    if isinstance(reply.outcome, ValueError):
        reply.outcome.__cause__ = reply.cause
    if reply.cause is not None and reply.trace is not None:
        reply.cause.add_note("On the worker:\n" + "".join(reply.trace.format()).rstrip())
    return reply


def _attempt(task: Task) -> Reply:
    try:
        return Reply(*timed(task))
    except ModelError as error:
        return Reply(error, cause=error.__cause__)


def _portable(error: BaseException) -> BaseException:
    """The error, or a stand-in if it would not survive pickling."""
    try:
        return cloudpickle.loads(cloudpickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")
