"""What a column holds, judged from a sample of its cells, and what their words mean."""

import re
from collections.abc import Callable

import numpy as np

from ccmodel.errors import InputError
from ccmodel.files import cells, dates
from ccmodel.files.cells import Cell
from ccmodel.files.columns import Column
from ccmodel.files.vocabulary import UNKNOWN, ideas

_YES = ("yes", "y", "true", "t", "x", "si", "s", "sim", "oui", "o", "vrai", "ja", "j", "wahr")
_NO = ("no", "n", "false", "f", "nao", "non", "faux", "nein", "falsch")
_SAMPLE = 60
_MOST_WORDS = 50  # a column with more distinct cells is not one of outcomes or directions
_VOICE = ("voice", "call", "calls", "phone", "telephone", "telephony", "voz", "voix", "telefon")
_WRITTEN = re.compile("chat|mail|messag|sms|whatsapp|task|social|web|correo|courriel")


def sample(column: Column) -> list[Cell]:
    """Some of the distinct cells that are not blank, from all through the column."""
    spread = column.values[:: 1 + len(column.values) // _SAMPLE]
    return [cell for cell in spread if not cells.is_blank(cell)]


def holds(column: Column, kind: str) -> bool:
    """Whether a column has something in it, and that is mostly of the kind that a role needs."""
    found = sample(column)
    if not found:
        return False
    if kind == "stopwatch":
        return _looks_like_durations(found)
    if kind == "moment" and (_looks_like_durations(found) or all(map(is_whole_day, found))):
        return False
    tests: dict[str, Callable[[Cell], object]] = {
        "moment": is_moment,
        "bare time": lambda cell: cells.decimal_marks(cell) and not dates.is_date(cell),
        "day": lambda cell: dates.is_date(cell) or not is_moment(cell),
        "date": is_written_date,
        "flag": lambda cell: flag(cell) is not None or outcome(cell),
        "number": cells.decimal_marks,
        "share": lambda cell: cells.decimal_marks(cells.text(cell).rstrip("% ")),
        "duration": lambda cell: _reads(cells.duration, cell) or cells.decimal_marks(cell),
        "words": lambda cell: isinstance(cell, str) and not cells.decimal_marks(cell),
        "label": lambda cell: not is_moment(cell),
        "anything": lambda cell: True,
    }
    return _mostly(found, tests[kind])


def is_moment(cell: Cell) -> bool:
    """Whether a cell is plainly a time of day, with or without a date."""
    if dates.is_date(cell):
        return dates.has_time(cell)
    return not cells.decimal_marks(cell) and _reads(cells.time_of_day, cell)


def is_written_date(cell: Cell) -> bool:
    """Whether a cell is a date, and could not as well be a number."""
    return dates.is_date(cell) and not cells.decimal_marks(cell)


def is_whole_day(cell: Cell) -> bool:
    """Whether a cell is a date with no time, or with midnight for one."""
    return dates.is_date(cell) and not dates.has_time(cell, but_midnight=True)


def _looks_like_durations(found: list[Cell]) -> bool:
    """Whether cells written as h:mm:ss are nearly all under an hour."""
    timed = [str(cell) for cell in found if re.fullmatch(r"\d+:\d\d:\d\d(\.\d+)?", str(cell))]
    hours = [int(word.partition(":")[0]) for word in timed if word.strip("0:.")]
    return hours.count(0) > 0.8 * len(hours)


def _mostly(found: list[Cell], test: Callable[[Cell], object]) -> bool:
    return 2 * sum(bool(test(cell)) for cell in found) >= len(found)


def _reads(reader: Callable[[Cell], float], cell: Cell) -> bool:
    try:
        reader(cell)
    except InputError:
        return False
    return True


def flag(cell: Cell) -> bool | None:
    """True for yes and False for no, in any of their spellings; None for anything else."""
    if cells.decimal_marks(cell):
        return {1.0: True, 0.0: False}.get(cells.number(cell, cells.decimal_marks(cell)[0]))
    word = cells.key(cell)
    return True if word in _YES else False if word in _NO else None


def outcome(cell: Cell) -> str | None:
    """What became of a call: "answered", "abandoned", "elsewhere", or None if it is not plain.

    "Caller hung up" is not plain, as that also ends a call that was answered.
    """
    found = ideas(cells.text(cell))
    if "overflow" in found or "menu" in found:
        return "elsewhere"
    if "abandon" in found or (found == {"hangup"} and cells.key(cell).startswith("h")):
        return "abandoned"
    if UNKNOWN not in found and (found & {"answer", "handled"} or found == {"agent"}):
        return "answered"
    return None


def direction(cell: Cell) -> str | None:
    """Which way a call went: "inbound", "outbound" for a call that the centre made, or None."""
    found = {"inbound"} if cells.key(cell) in ("in", "entrada") else ideas(cells.text(cell))
    return next((way for way in ("inbound", "outbound") if way in found), None)


def channel(cell: Cell) -> str | None:
    """How a contact came: "voice", "written" for chat, e-mail and the like, or None."""
    word = cells.key(cell)
    return "voice" if word.startswith(_VOICE) else "written" if _WRITTEN.search(word) else None


def meanings(column: Column, meaning: Callable[[Cell], str | None]) -> dict[str | None, float]:
    """The share of the rows with each meaning. Empty, if the column is not one of a few words."""
    if len(column.values) > _MOST_WORDS:
        return {}
    shares: dict[str | None, float] = {}
    for cell, rows in zip(column.values, np.bincount(column.codes), strict=False):
        found = meaning(cell)
        shares[found] = shares.get(found, 0) + rows / len(column.codes)
    return shares
