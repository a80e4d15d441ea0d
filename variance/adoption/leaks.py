"""The check for state that outlives a run, which would tie replications together.

A replication is run, then others, then the first again. The two must agree. A model that was
written for streams is run again only if its outputs drift, as they do when a list keeps growing.
"""

from collections import defaultdict, deque
from collections.abc import Iterator
from types import CellType
from typing import Any

import numpy as np

from variance.adoption.adopted import Adopted, silence
from variance.adoption.holders import Holders, Place
from variance.checks import listed
from variance.errors import ModelError, warn
from variance.models import Model, batch_form, evaluate, parts_of
from variance.streams import Batch
from variance.table import Table

_SETTINGS = (bool, int, float, str, type(None), np.number)
_GROWING = (list, dict, set, deque)
# Code that uses any of these may give other outputs each time, with no harm done.
_CHANGEABLE = frozenset(
    {"SystemRandom", "datetime", "getpid", "monotonic", "perf_counter", "perf_counter_ns",
     "process_time", "secrets", "time_ns", "timeit", "urandom", "uuid1", "uuid4"}
)  # fmt: skip
_MOST_NAMED = 3
_MOST_ROWS, _LEAST_CORRELATION = 200, 0.3


class Memory:
    """The settings, and the sizes of the lists, that a model's functions can reach."""

    def __init__(self, model: Model) -> None:
        holders = Holders([getattr(part, "function", part) for part in parts_of(model)])
        self.mentioned = holders.mentioned
        self._before = [(place, place.get()) for place in holders.others]
        self._sizes = {id(held): _size(held) for _, held in self._before}

    @property
    def is_changeable(self) -> bool:
        """Whether the code reads the clock, or something else that no seed governs."""
        clock = any(getattr(held, "__name__", None) == "time" for held in self._readable())
        return clock or not _CHANGEABLE.isdisjoint(self.mentioned)

    def _readable(self) -> Iterator[Any]:
        return (held for _, held in self._before if type(held) in (type(np), type(len)))

    def changes(self) -> list[str]:
        """What has changed since, in words."""
        found = {}
        for place, old in self._before:
            new, size = place.get(), self._sizes[id(old)]
            if _is_changed_setting(old, new):
                found[_name(place)] = f"{_name(place)} went from {old!r:.40} to {new!r:.40}"
            elif _size(new) != size:
                found[_name(place)] = f"{_name(place)} went from {size} items to {_size(new)}"
        return list(found.values())

    def restore_settings(self) -> None:
        """Put back each number or text that has been replaced since."""
        for place, old in self._before:
            if _is_changed_setting(old, place.get()):
                place.set(old)


class LeakCheck:
    """The check on one batch of a model. Make it before any row is run."""

    def __init__(self, model: Model, batch: Batch, first_row: int) -> None:
        self._model, self._batch, self._first_row = model, batch, first_row
        self._adopted = [part for part in parts_of(model) if isinstance(part, Adopted)]
        self._memory = Memory(model) if self._adopted else None
        self._first: Table | None = None
        self._has_warned = batch_form(model) is not None
        self._numbers: dict[str, list[float]] = defaultdict(list)

    def see(self, rows: Table) -> None:
        """Take note of the next rows."""
        self._first = self._first or rows[:1]
        for name, column in rows.outputs.items():
            if column.ndim == 1 and name[:1] != "_":
                kept = self._numbers[name]
                kept += column[: _MOST_ROWS - len(kept)].tolist()

    def verify(self, ran_here: bool) -> None:
        """Run the first row again, after another if the others ran elsewhere."""
        if self._has_warned or self._first is None:
            return
        if not self._adopted and not (
            self._batch.plain and any(map(_drifts, self._numbers.values()))
        ):
            return
        with silence():
            if not ran_here and len(self._batch) > 1:
                evaluate(self._model, self._batch[1:2], self._first_row + 1)
            again = evaluate(self._model, self._batch[:1], self._first_row)
        differing = [name for name in _differing(self._first, again) if name[:1] != "_"]
        if not differing or any(part.has_other_numbers for part in self._adopted):
            return
        fact = (
            f"Replication {self._first_row} gave another {listed(differing)} when it was run "
            "again on the same random numbers"
        )
        changes = self._memory.changes() if self._memory else []
        if self._memory is None or (self._memory.is_changeable and not changes):
            self._has_warned = True
            warn(
                f"{fact}. That is harmless if it comes from the clock. If state outlives a run, "
                "the intervals are wrong."
            )
            return
        # Or the next attempt would start from the changed settings, and see nothing amiss.
        self._memory.restore_settings()
        found = f" ({'; '.join(changes[:_MOST_NAMED])})" if changes else ""
        error = ModelError(
            f"{fact}, so state outlives a run{found} and any interval would be wrong. Create "
            "lists, counters and the environment inside the function. To set a parameter for one "
            "variant only, use variance.variant(function, {'g.name': value}). If an output may "
            "differ, such as a run number or a timing, start its name with '_'."
        )
        error.replication = self._first_row
        raise error


def _drifts(values: list[float]) -> bool:
    """Whether each value is more like the one before than independent runs would be."""
    centred = np.array(values) - np.mean(values)
    least = max(_LEAST_CORRELATION, 2 / len(values) ** 0.5)
    return bool(np.sum(centred[1:] * centred[:-1]) > least * np.sum(centred**2))


def _differing(first: Table, again: Table) -> list[str]:
    names = first.differences(again)
    counts = [{n: int(c[0]) for n, c in rows.draws.items() if c[0]} for rows in (first, again)]
    return names or ["number of draws"] * (counts[0] != counts[1])


def _is_changed_setting(old: Any, new: Any) -> bool:
    if not isinstance(old, _SETTINGS) or old is new:
        return False
    return not isinstance(new, _SETTINGS) or bool(old != new)


def _size(value: Any) -> int:
    is_frame = hasattr(type(value), "iloc")
    return len(value) if isinstance(value, _GROWING) or is_frame else 0


def _name(place: Place) -> str:
    if isinstance(place.owner, type):
        return f"{place.owner.__name__}.{place.key}"
    named = isinstance(place.key, str) and not isinstance(place.owner, CellType)
    return place.key if named else place.variable or "a variable"
