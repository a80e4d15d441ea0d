"""What a model is, and how one is evaluated and checked."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol

import numpy as np

from variance.checks import Array
from variance.errors import ModelError
from variance.lists import EACH, Each, list_names, sketch, sketched
from variance.outputs import labels_changed, named_outputs
from variance.streams import Batch, Streams, inside
from variance.table import Table, joined
from variance.threads import one_thread

_LARGEST = np.float64(1e140)  # sums of squares would overflow soon after

Model = Callable[[Streams], Any]
"""Takes `Streams`; returns a number, or a mapping from names to numbers or fixed-shape arrays."""


class BatchModel(Protocol):
    """A model that can also evaluate many replications in one call.

    Examples
    --------
    >>> class Dice:
    ...     def __call__(self, streams):
    ...         return np.ceil(6 * streams["dice"].random(2)).sum()
    ...     def batch(self, batch):
    ...         return np.ceil(6 * batch.uniforms("dice", 2)).sum(axis=1)
    >>> print(Dice().batch(Batch(1, range(3)))[2], Dice()(Streams(1, 2)))
    5.0 5.0
    """

    def __call__(self, streams: Streams, /) -> Any:
        """The outputs of one replication."""

    def batch(self, batch: Batch, /) -> Any:
        """The outputs of many replications.

        Parameters
        ----------
        batch : Batch
            Their random numbers, a row each.

        Returns
        -------
        array or mapping
            The same outputs as a call gives, each with a leading axis of length ``len(batch)``.
        """


def vectorised(form: Callable[[Batch], Any]) -> BatchModel:
    """A model made from its batch form alone, so that NumPy code need not be written twice.

    Parameters
    ----------
    form : callable
        Takes a `Batch`, and returns outputs that have a row for each of its replications.

    Returns
    -------
    BatchModel

    Examples
    --------
    >>> import variance as vr
    >>> @vr.vectorised
    ... def pi(batch):
    ...     return 4.0 * (np.hypot(*batch.uniforms("darts", 2).T) < 1)
    >>> vr.MonteCarlo(pi).run(10_000, seed=1)["value"]
    3.153 ± 0.032
    """
    return Vectorised(form)


class Vectorised:
    """The model that `vectorised` makes of a batch `form`."""

    def __init__(self, form: Callable[[Batch], Any]) -> None:
        self.form = check_model(form)
        self.__name__, self.__doc__ = name_of(form), form.__doc__

    def batch(self, batch: Batch, /) -> Any:
        return self.form(batch)

    def __call__(self, streams: Streams, /) -> Any:
        row, prefix = inside.as_batch(streams)
        outputs = {name: np.asarray(v)[0] for name, v in named_outputs(self.form(row)).items()}
        # The streams keep the count of what was drawn.
        for name, counts in row.draws.items():
            streams.restarted()[name.removeprefix(prefix)].random(counts[0])
        return outputs["value"] if list(outputs) == ["value"] else outputs


class Wrapper:
    """A model that passes for the one that it wraps."""

    def __init__(self, model: Model) -> None:
        self.__wrapped__ = model

    def __call__(self, streams: Streams, /) -> Any:
        return self.__wrapped__(streams)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(self.__wrapped__, name)


class WithGaps(Wrapper):
    """Marks a model that may return NaN for an output which a run does not have."""


def check_model(model: Any) -> Any:
    """`model`, if it can be called."""
    if not callable(model):
        raise TypeError(f"a model must be a function of Streams, not {model!r}")
    return model


def name_of(model: Any) -> str:
    """What to call a model in a report."""
    return getattr(model, "__name__", None) or type(model).__name__


def fingerprint(model: Any) -> str:
    """Text that tells this model from others, as far as the model can say."""
    return str(getattr(model, "fingerprint", None) or name_of(model))


def batch_form(model: Any) -> Callable[[Batch], Any] | None:
    """The model's batch form, if it has one."""
    form = getattr(model, "batch", None)
    return form if callable(form) else None


def suits_threads(model: Any) -> bool:
    """Whether the model says that its batch form is safe in threads and releases Python's lock."""
    parts = parts_of(model)
    return bool(batch_form(model)) and all(getattr(p, "releases_gil", 0) is True for p in parts)


def parts_of(model: Any) -> list[Any]:
    """The models that `model` runs: itself, unless it wraps or combines others."""
    if inner := getattr(model, "__wrapped__", None):
        return parts_of(inner)
    models = getattr(model, "models", None)
    return [part for each in models for part in parts_of(each)] if type(models) is list else [model]


@one_thread
def evaluate(model: Model, batch: Batch, first_row: int = 0) -> Table:
    """Run `model` on each row of `batch`. Errors number the rows from `first_row`."""
    batch = batch[:]
    form = batch_form(model)
    outputs = _at_once(form, batch, first_row) if form else _one_by_one(model, batch, first_row)
    for name, column in outputs.items():
        usable = np.abs(column) < (np.inf if name[:1] == "_" else _LARGEST)
        if isinstance(model, WithGaps) and not usable.all():
            usable |= np.isnan(column)
        if not usable.all():
            where = tuple(np.argwhere(~usable)[0])
            raise fault(_unusable(name, column[where]), batch, int(where[0]), first_row)
    draws = {name: counts.astype(np.int32) for name, counts in batch.draws.items()}
    return Table(outputs, draws, np.zeros(len(batch), np.int32), joined(batch.traces))


def _unusable(name: str, value: float) -> str:
    if np.isfinite(value):
        return f"returned {value:.3g} for {name!r}, which is too large to have a variance"
    return f"returned {'NaN' if np.isnan(value) else 'an infinite value'} for {name!r}"


def fault(what: str, batch: Batch, row: int, first_row: int) -> ModelError:
    """An error that says what the model did, and how to see it again."""
    streams = Streams.from_batch(batch[row : row + 1], 0)
    if batch.plain and type(batch.generator).__name__ == "SFC64":
        replay = f"model(variance.{streams!r})"
    else:
        replay = f"model(error.streams), where error is this exception (seed {batch.seed})"
    error = ModelError(
        f"in replication {first_row + row}, the model {what}. To replay it, call {replay}"
    )
    error.replication, error.streams = first_row + row, streams
    return error


def changed_shapes(expected: Mapping[str, Any], found: Mapping[str, Any]) -> str:
    """How one replication's outputs differ from the earlier ones'."""
    lists = set(list_names(expected)) & set(list_names(found))
    for name in {**expected, **found}:
        if name.removeprefix(EACH) in lists:
            continue
        if (name in found) != (name in expected) and (change := labels_changed(name)):
            return change
        if (name in found) != (name in expected) and _is_change_in_list(
            name, {**expected, **found}
        ):
            return (
                f"has lists of unequal length for {name!r}, which cannot be subtracted. "
                "variance.compare gives the change in the mean over all customers"
            )
        if name not in found:
            return f"did not return {name!r}, as it had before"
        if name not in expected:
            return f"returned {name!r}, which it had not before"
        if found[name] != expected[name]:
            return f"returned {name!r} with shape {found[name]}, after {expected[name]} before"
    return ""


def _is_change_in_list(name: str, shapes: Mapping[str, Any]) -> bool:
    return name in list_names(shapes) and ("_base:" + name in shapes or "before." + name in shapes)


def _one_by_one(model: Model, batch: Batch, first_row: int) -> dict[str, Array]:
    columns: dict[str, list[Any]] = {}
    draws: dict[str, list[int]] = {}
    expected: dict[str, tuple[int, ...]] = {}
    for row in range(len(batch)):
        streams = Streams.from_batch(batch, row)
        try:
            outputs = named_outputs(model(streams))
        except Exception as error:
            raise fault(f"raised {type(error).__name__}: {error}", batch, row, first_row) from error
        shapes: dict[str, tuple[int, ...]] = {}
        for name, value in outputs.items():
            if type(value) is float or (type(value) is int and value.bit_length() < 64):
                shapes[name] = ()
            else:
                # A copy, because the model may fill the same array again.
                marked = type(value) is Each or EACH + name in columns
                value = _numbers(name, value, batch, row, first_row).astype(float)
                shapes[name] = value.shape
                if value.ndim == 1 and (marked or expected.get(name, value.shape) != value.shape):
                    value = _add_list(columns, name, value, expected)
            columns.setdefault(name, []).append(value)
        if row == 0:
            expected = shapes
            _check_names(shapes, batch, first_row)
        elif shapes != expected and (change := changed_shapes(expected, shapes)):
            raise fault(change, batch, row, first_row)
        for stream in inside.opened(streams):
            counts = draws.get(stream.name) or draws.setdefault(stream.name, [0] * len(batch))
            counts[row] = max(counts[row], stream.position)
        inside.opened(streams).clear()  # breaks a reference cycle, so that memory is freed at once
    batch.draws = {name: np.array(counts) for name, counts in draws.items()}
    return {name: np.array(values, float) for name, values in columns.items()}


def _add_list(columns: dict[str, list[Any]], name: str, values: Array, shapes: Any) -> Any:
    """Keep the sketch of a list, and of any before it. Return what stands for it as an output."""
    if len(shapes.get(name, [0])) != 1:
        return values
    if EACH + name not in columns:
        earlier = sketched({name: columns.get(name, [])}, [name])
        columns |= {key: list(column) for key, column in earlier.items()}
    mean, row = sketch(values)
    columns[EACH + name].append(row)
    return mean


def _at_once(form: Callable[[Batch], Any], batch: Batch, first_row: int) -> dict[str, Array]:
    try:
        outputs = named_outputs(form(batch))
    except Exception as error:
        row = _first_failing_row(form, batch)
        raise fault(f"raised {type(error).__name__}: {error}", batch, row, first_row) from error
    _check_names(outputs, batch, first_row)
    columns = {name: _numbers(name, value, batch, 0, first_row) for name, value in outputs.items()}
    for name, column in columns.items():
        if column.shape[:1] != (len(batch),):
            what = f"returned {name!r} with shape {column.shape} for a batch of {len(batch)} rows"
            raise fault(what, batch, 0, first_row)
    return sketched(columns, [n for n, v in outputs.items() if type(v) is Each and v.ndim == 2])


def _first_failing_row(form: Callable[[Batch], Any], batch: Batch) -> int:
    low, high = 0, len(batch)
    while high - low > 1:
        middle = (low + high) // 2
        try:
            form(batch[low:middle])
            low = middle
        except Exception:
            high = middle
    return low


def _numbers(name: str, value: Any, batch: Batch, row: int, first_row: int) -> Array:
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O" and value is not None:
            array = array.astype(float)
    except (TypeError, ValueError, OverflowError):
        array = np.array(None)
    if array.dtype.kind not in "biuf":
        what = f"returned {repr(value)[:60]} for {name!r}, which is not a number or an array"
        raise fault(what, batch, row, first_row)
    return array


def _check_names(outputs: Mapping[Any, Any], batch: Batch, first_row: int) -> None:
    if not all(isinstance(name, str) for name in outputs):
        raise fault("returned a mapping whose keys are not all text", batch, 0, first_row)
    if all(name.startswith("_") for name in outputs):
        raise fault("returned no output to estimate", batch, 0, first_row)
