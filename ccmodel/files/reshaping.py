"""Tables of other shapes, turned into a row for each interval or call."""

from dataclasses import replace

import numpy as np

from ccmodel.errors import InputError
from ccmodel.files import cells, contents, dates
from ccmodel.files.cells import Cell
from ccmodel.files.columns import Column
from ccmodel.files.headings import INTERVALS
from ccmodel.files.tables import Table

# The events that end a call in Asterisk's queue_log: the outcome, and which of the event's
# parameters are the wait and the talk time.
_ENDINGS = {
    "ABANDON": ("abandoned", 3, None),
    "CONNECT": ("answered", 1, None),
    "COMPLETEAGENT": ("answered", 1, 2),
    "COMPLETECALLER": ("answered", 1, 2),
    "TRANSFER": ("answered", 3, 4),
    "BLINDTRANSFER": ("answered", 3, 4),
    "ATTENDEDTRANSFER": ("answered", 3, 4),
    "EXITWITHTIMEOUT": ("timeout", 3, None),
    "EXITEMPTY": ("rejected", 3, None),
    "EXITWITHKEY": ("redirected", 4, None),
}


def rows_from_grid(table: Table) -> tuple[Table, dict[str, tuple[int, ...]]] | None:
    """A grid of days against times, either way round, as a row for each cell; and its roles."""
    # The corner may hold a date, above the times of that day.
    inner = range(
        not contents.holds(table.columns[0], "number") or len(table.columns) < 3, len(table.columns)
    )
    days = [at for at in inner if _is_day(table.header[at])]
    times = [at for at in inner if _is_time(table.header[at])]
    across = max(days, times, key=len)
    if len(across) < 2:
        return None
    role, other = ("date", "start") if across is days else ("start", "date")
    labels = [column for at, column in enumerate(table.columns) if at not in across]
    if not (first := len(labels)):
        return None
    counts = [table.columns[at] for at in across]
    offsets = np.cumsum([0] + [len(column.values) for column in counts])
    columns = [
        *(replace(c, codes=np.tile(c.codes, len(across))) for c in labels),
        Column("(headings)", [c.name for c in counts], np.arange(len(across)).repeat(len(table))),
        Column(
            "(cells)",
            [cell for column in counts for cell in column.values],
            np.concatenate([c.codes + offset for c, offset in zip(counts, offsets, strict=False)]),
        ),
    ]
    ranks = {at: rank for at, c in enumerate(labels) if (rank := INTERVALS[other].rank(c.name))}
    table = replace(table, columns=columns, lines=np.tile(table.lines, len(across)))
    table.notes.append("The table is a grid of days and times, so each cell counts as a row.")
    found: dict[str, tuple[int, ...]] = {role: (first,), "calls": (first + 1,)}
    # The rows of several skills are added up, where those of several days are averaged.
    rest = [at for at, column in enumerate(labels) if not INTERVALS["type"].rank(column.name)]
    if ranks or rest:
        found[other] = (min(ranks, key=ranks.__getitem__) if ranks else rest[0],)
    return table, found


def _is_day(heading: str) -> bool:
    return dates.is_date(heading) or dates.weekday_named(heading) is not None


def _is_time(heading: str) -> bool:
    try:
        cells.time_of_day(heading)
    except InputError:
        return False
    return not heading.isdecimal()


def calls_from_events(table: Table) -> Table:
    """Asterisk's queue_log as a row for each call that joined a queue; any other table as it is.

    Its fields are the time, call, queue, agent and event, and then the event's parameters.
    """
    few = (at for at, column in enumerate(table.columns) if at > 3 and len(column.values) < 100)
    at = next((at for at in few if "ENTERQUEUE" in table.columns[at].values), None)
    if at is None:
        return table
    time, call, queue, _, event = table.columns[at - 4 : at + 1]

    def parameter(row: int, number: int | None) -> Cell:
        present = number is not None and at + number < len(table.columns)
        return table.columns[at + (number or 0)][row] if present else ""

    entries: list[int] = []
    results: list[tuple[Cell, ...]] = []
    waiting: dict[tuple[Cell, Cell], int] = {}
    for row in range(len(table)):
        name, caller = str(event[row]), (call[row], queue[row])
        if name == "ENTERQUEUE":
            waiting[caller] = len(entries)
            entries.append(row)
            results.append(("unfinished", "", ""))
        elif name in _ENDINGS and caller in waiting:
            outcome, wait, talk = _ENDINGS[name]
            known = results[waiting[caller]]
            waited = known[1] if known[0] == "answered" else parameter(row, wait)
            results[waiting[caller]] = (outcome, waited, parameter(row, talk) or known[2])
    rows = np.array(entries)
    columns = [replace(time.take(rows), name="start"), replace(queue.take(rows), name="queue")]
    for name, values in zip(
        ("outcome", "wait", "talk (s)"), zip(*results, strict=True), strict=True
    ):
        columns.append(Column.of(name, values))
    notes = [note for note in table.notes if "no header" not in note]
    notes.append(f"This is Asterisk's log of events: {len(table):,} of them, joined into calls.")
    return replace(table, columns=columns, lines=table.lines[rows], notes=notes)
