"""The raw record of a run: one row a replication."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from variance import spill
from variance.checks import Array
from variance.lists import sketched, unlike

LEARNED = "_learned."
"""Begins the name of an output's learned control, in the rows that came after the learning."""


@dataclass(frozen=True, eq=False)
class Traces:
    """What was watched within some runs: `rows` of numbers, and text that names their `columns`."""

    columns: str
    rows: Array

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, rows: slice) -> "Traces":
        whole = rows.indices(len(self)) == (0, len(self), 1)
        return self if whole else Traces(self.columns, self.rows[rows])


def joined(parts: Sequence[dict[str, Traces]]) -> dict[str, Traces]:
    """Each side's traces in all the parts, end to end."""
    return {
        side: Traces(first.columns, np.concatenate([part[side].rows for part in parts]))
        for side, first in (parts[0] if parts else {}).items()
    }


@dataclass
class Table:
    """Each replication's `outputs`, its `draws` from each stream, and its stratum.

    `watched` has the traces of the model, or of each side of a difference, in the first rows only.
    """

    outputs: dict[str, Array] = field(default_factory=dict)
    draws: dict[str, Array] = field(default_factory=dict)
    strata: Array = field(default_factory=lambda: np.zeros(0, np.int32))
    watched: dict[str, Traces] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.strata)

    def __getitem__(self, rows: slice) -> "Table":
        rows = slice(*rows.indices(len(self)))
        return Table(
            {name: column[rows] for name, column in self.outputs.items()},
            {name: column[rows] for name, column in self.draws.items()},
            self.strata[rows],
            {side: part for side, traces in self.watched.items() if len(part := traces[rows])},
        )

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of each output in one replication."""
        return {name: column.shape[1:] for name, column in self.outputs.items()}

    @property
    def row_bytes(self) -> int:
        """The memory that one replication's outputs take."""
        columns = *self.outputs.values(), *(traces.rows for traces in self.watched.values())
        return sum(column[:1].nbytes for column in columns)

    def like(self, other: "Table") -> "Table":
        """This table, with sketches for the lists whose length is not the same in `other`."""
        names = unlike(self.shapes, other.shapes)
        return replace(self, outputs=sketched(self.outputs, names)) if names else self

    def differences(self, other: "Table") -> list[str]:
        """The outputs that differ in `other` by more than another machine's rounding would.

        Hidden outputs that only `other` has do not count, since a later release may add some.
        """
        first, second = self.like(other), other.like(self)
        ours, theirs = first.outputs, second.outputs
        return [
            name
            for name in {**ours, **theirs}
            if (name in ours or name[:1] != "_")
            and not name.startswith(LEARNED)
            and (
                first.shapes.get(name) != second.shapes.get(name)
                or not np.allclose(ours[name], theirs[name], rtol=1e-6, atol=1e-9, equal_nan=True)
            )
        ]


class GrowingTable:
    """A table that is filled in place, so that a long run never holds its rows twice."""

    def __init__(self, rows: Table | None = None) -> None:
        # These rows fill their arrays, so the first append moves them and leaves theirs as it is.
        self._room = Table() if rows is None else rows[:]
        self._filled = len(self._room)

    def __len__(self) -> int:
        return self._filled

    @property
    def rows(self) -> Table:
        """A view of the rows so far."""
        return self._room[: self._filled]

    def append(self, part: Table, expected: int = 0) -> None:
        """Add `part`, making room for `expected` rows in all if more is needed."""
        rows = self.rows
        if (matched := rows.like(part)) is not rows:
            self._room = matched
        part = part.like(rows)
        start, stop = self._filled, self._filled + len(part)
        room = max(stop, expected) if stop > len(self._room) else len(self._room)
        sizes = {name: room * column[:1].nbytes for name, column in part.outputs.items()}
        on_disk = spill.too_large(sizes)
        for kept, added in ((self._room.outputs, part.outputs), (self._room.draws, part.draws)):
            for name in {**kept, **added}:
                old = kept[name] if name in kept else added[name][:0]
                kept[name] = _written(old, added.get(name), start, room, name in on_disk)
        self._room.strata = _written(self._room.strata, part.strata, start, room)
        self._filled = stop
        # Traces have no gaps, and all follow one plan.
        if not start or _plans(self._room.watched, start) == _plans(part.watched, len(part)):
            self._room.watched = joined(
                [self._room.watched, part.watched] if start else [part.watched]
            )


def _plans(watched: dict[str, Traces], rows: int) -> dict[str, Any]:
    return {side: (traces.columns, len(traces) == rows) for side, traces in watched.items()}


def _written(
    column: Array, values: Array | None, start: int, room: int, on_disk: bool = False
) -> Array:
    kind = column.dtype if values is None else np.result_type(column, values)
    if len(column) < room or kind != column.dtype:
        larger = (spill.zeros_on_disk if on_disk else np.zeros)((room, *column.shape[1:]), kind)
        done = 0
        for piece in spill.pieces(column[:start]):
            larger[done : done + len(piece)] = piece
            done += len(piece)
            spill.release(larger)
        column = larger
    if values is not None:
        column[start : start + len(values)] = values
        spill.release(column)
    return column
