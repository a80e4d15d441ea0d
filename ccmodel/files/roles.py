"""Giving each role its column: suggested by the heading, and confirmed by what the column holds."""

import shlex
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import permutations

import numpy as np

from ccmodel.errors import InputError
from ccmodel.files import contents
from ccmodel.files.cells import Cell
from ccmodel.files.columns import Column
from ccmodel.files.headings import LOG, Role, is_bare_duration
from ccmodel.files.tables import Table
from ccmodel.files.vocabulary import ideas
from ccmodel.units import DAY
from variance.checks import Array

Places = tuple[int, ...]  # the columns that are added up for a role; none, if it is ignored
_MOST_SUMMED = 6
_TIMED = {"duration", "talk", "handle_time"}


def option(table: Table, role: str, *columns: int) -> str:
    """The option that gives those columns a role, ready for a shell."""
    names = (table.header[at] for at in columns)
    labels = (
        name if name and table.header.count(name) == 1 else str(at + 1)
        for at, name in zip(columns, names, strict=True)
    )
    return "--column " + shlex.quote(f"{role}={'+'.join(labels)}")


@dataclass
class Casting:
    """The columns of a table, cast in `roles`.

    `rivals` fitted a role as well as the column that got it. `guessed` roles rest on a heading
    with words that are not known, or on none. A heading with the idea `shunned` is a last resort.
    """

    table: Table
    roles: Mapping[str, Role]
    named: Mapping[str, Places]
    shunned: str
    found: dict[str, Places] = field(default_factory=dict)
    rivals: dict[str, list[int]] = field(default_factory=dict)
    guessed: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.found.update(self.named)
        self._cast_start()
        for guessing in (False, True):
            for name, role in self.roles.items():
                self._cast(name, role.holds, guessing)
        self._cast("calls", "anything")  # so that a fault in its cells is named as such
        self._cast_by_words("direction", contents.direction, "inbound")
        if self.roles is LOG:
            self._cast_by_words("outcome", contents.outcome, "answered")
        if not any(self.table.header):
            self._cast_by_position()
        elif self.roles is LOG:
            self._cast_by_sum()

    def free(self, kind: str) -> list[int]:
        """The columns without a role that hold that kind of thing."""
        return [at for at, column in self._spare() if contents.holds(column, kind)]

    def _spare(self) -> Iterator[tuple[int, Column]]:
        taken = {at for places in self.found.values() for at in places}
        return ((at, column) for at, column in enumerate(self.table.columns) if at not in taken)

    def _cast(self, name: str, kind: str, guessing: bool = False) -> None:
        if name in self.found or name not in self.roles:
            return
        ranks = {
            at: (self.shunned in ideas(column.name), rank)
            for at, column in self._spare()
            if (rank := self.roles[name].rank(column.name))
            and rank[0] == guessing
            and contents.holds(column, kind)
        }
        if not ranks:
            return
        first, *others = [at for at in ranks if ranks[at] == min(ranks.values())]
        self.found[name] = (first,)
        self.rivals[name] = [at for at in others if not self._same(first, at)]
        if guessing:
            self.guessed.add(name)

    def _same(self, one: int, other: int) -> bool:
        a, b = self.table.columns[one], self.table.columns[other]
        return list(a.values) == list(b.values) and np.array_equal(a.codes, b.codes)

    def _cast_start(self) -> None:
        """A column of plain times comes first, and then one of bare numbers such as 830."""
        self._cast("start", "moment")
        self._cast("start", "moment", guessing=True)
        moments = [at for at in self.free("moment") if self._could_start(self.table.header[at])]
        dated = [at for at in moments if "date" in ideas(self.table.header[at])]
        if "start" not in self.found and dated:
            self.found["start"] = (dated[0],)
        self._cast("start", "bare time")
        if "start" not in self.found and moments:
            # A number that could be a Unix time is more often an id.
            written = [at for at in moments if not contents.holds(self.table.columns[at], "number")]
            self.found["start"] = ((written or moments)[0],)
            before = self.table.columns[max(moments[0] - 1, 0)]
            if not written or list(before.values) == ["-"]:
                self.guessed.add("start")
        self._cast("date", "day")
        self._cast("start", "anything")
        if (start := self.found.get("start")) and "end" not in self.found:
            # Avaya heads "8:00", "-" and "8:30AM" with the one word "Time".
            after = self.table.columns[start[0] + 1 : start[0] + 3]
            dash = len(after) == 2 and list(after[0].values) in (["-"], ["–"])
            if dash and contents.holds(after[1], "moment"):
                self.found["end"] = (start[0] + 2,)

    def _could_start(self, heading: str) -> bool:
        others = (role for name, role in self.roles.items() if name not in ("start", "date"))
        return not ideas(heading) & {"mean", "total", "most", "duration", "end"} and not any(
            role.rank(heading) for role in others
        )

    def _cast_by_words(self, name: str, meaning: Callable[[Cell], str | None], usual: str) -> None:
        """Whatever its heading, a column of "Inbound" and "Outbound" gives the direction."""
        if self.named.get(name) is not None:
            return
        places = [*self.found.get(name, ()), *(at for at, _ in self._spare())]
        if name == "direction":
            places += self.found.get("type", ())
        for at in places:
            shares = contents.meanings(self.table.columns[at], meaning)
            plain = shares.get(None, 0) < 0.5 and (
                usual in shares or len(shares.keys() - {None}) > 1
            )
            heading = ideas(self.table.header[at])
            if plain and not heading & {"other", "level"} and at not in self.named.get("type", ()):
                self.found[name], self.rivals[name] = (at,), []
                return

    def _cast_by_sum(self) -> None:
        """Where the headings do not tell a call's durations apart, wait + talk = whole may.

        The wait is the part that calls without an agent have too.
        """
        if self.found.keys() & {"wait", "handle_time"} or self.named.keys() & _TIMED:
            return
        header = self.table.header
        places = (*self.found.get("duration", ()), *(at for at, _ in self._spare()))
        bare = [at for at in places if is_bare_duration(header[at])][:_MOST_SUMMED]
        talks = [at for at in bare if "agent" in ideas(header[at])]
        if len(bare) < 3 or not talks or "talk" in self.found:
            return
        spans = {at: self._seconds(at) for at in bare}
        for talk, wait, whole in permutations(bare, 3):
            spoke = spans[talk] > 0
            agreed = np.sum(abs(spans[wait] + spans[talk] - spans[whole])[spoke] <= 1)
            waited = spans[wait][~spoke] > 0
            if talk in talks and agreed > max(4, 0.9 * spoke.sum()) and np.any(waited):
                for role, at in (("talk", talk), ("wait", wait), ("duration", whole)):
                    self.found[role], self.rivals[role] = (at,), []
                self.guessed.add("talk")
                return

    def _seconds(self, at: int) -> Array:
        """A column's durations. It may never be used, so doubt about it is no error."""
        try:
            return self.table.durations(at, strict=False)
        except InputError:
            return np.full(len(self.table), np.nan)

    def _cast_billed_seconds(self) -> None:
        """FreePBX has one time, and the duration and its billed part just before the outcome."""
        outcome = next(iter(self.found.get("outcome", ())), 0)
        whole, part = outcome - 2, outcome - 1
        if self.named.keys() & _TIMED or not {whole, part} <= {*self.free("number")}:
            return
        length, talk = self._seconds(whole), self._seconds(part)
        # The bound keeps out a pair of telephone numbers.
        if np.all((talk <= length) & (length < DAY)):
            self.found.update(duration=(whole,), talk=(part,))
            self.guessed.add("talk")

    def _cast_by_position(self) -> None:
        """Without a header, only what cannot be mistaken is taken."""
        start, moments = self.found.get("start", (-9,))[0], self.free("moment")
        if len(days := self.free("date")) == 1:
            self.found.setdefault("date", (days[0],))
        if self.roles is LOG and {start + 1, start + 2} <= set(moments):
            # Asterisk's call records, among others, have the start, answer and end in a row.
            self.found.setdefault("answer", (start + 1,))
            self.found.setdefault("end", (start + 2,))
        elif self.roles is LOG and len(spans := self.free("stopwatch")) == 1:
            self.found.setdefault("duration", (spans[0],))
            self.guessed |= {"duration"} - self.named.keys()
        elif self.roles is LOG:
            self._cast_billed_seconds()
        elif len(numbers := self.free("number")) == 1:
            self.found.setdefault("calls", (numbers[0],))
