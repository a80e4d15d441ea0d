"""Handle times and waits for one call, whatever their unit, from means or from totals."""

from dataclasses import dataclass

import numpy as np

from ccmodel import units
from ccmodel.errors import InputError
from ccmodel.files import cells, contents
from ccmodel.files.records import Records, added
from ccmodel.files.vocabulary import ideas
from variance.checks import Array

TIME_UNITS = ("ms", "s", "min", "h")
_SHORTEST_LIKELY = 20  # a usual handle time below this is more likely minutes than seconds
_LONGEST_LIKELY = 3600
_SURELY_MILLISECONDS = 10_000


@dataclass
class Durations:
    """Reads the durations of one table. What its handle times show also holds for its waits.

    `handled` has each interval's answered calls, and is None for a log. After `handle_times`,
    `wrap` is the part of them that is after-call work, if the table tells.
    """

    records: Records
    handled: Array | None = None
    wrap: Array | None = None
    _totals: bool = False
    _bare_scale: float = 1.0
    _clock_scale: float = 1.0

    def handle_times(self) -> Array | None:
        """The handle time of each row: a column of its own, or talk plus hold plus wrap."""
        records = self.records
        present = [role for role in ("handle_time", "talk", "duration") if records.has(role)]
        if not present:
            return None
        main = min(present, key=lambda role: role not in records.named)
        self._totals = self._is_total(main)
        self._settle_unit(main)
        times = self.per_call(main, self.handled)
        parts = {r: self.per_call(r, self.handled, quiet=True) for r in self._parts_beside(main)}
        extras = self._extras(main, times, parts)
        self.wrap = parts.get("wrap")
        for role in extras:
            times = times + np.nan_to_num(self.per_call(role, self.handled))
        if extras:
            records.note(f"The handle time is {' + '.join([main, *extras])}.")
        return times

    def per_call(self, role: str, calls: Array | None = None, *, quiet: bool = False) -> Array:
        """A role's durations in seconds, with an interval's total divided among its `calls`.

        A `quiet` reading is only for comparison, so the column does not count as used.
        """
        if not quiet:
            self.records.use(role)
        times = self._seconds(role, strict=self.records.is_plan and not quiet)
        if calls is None or not self._is_total(role):
            return times
        if not quiet:
            self._report_total(role)
        return np.divide(times, calls, out=np.full(len(times), np.nan), where=calls > 0)

    def _seconds(self, role: str, strict: bool = False) -> Array:
        table = self.records.table
        unit = cells.UNITS[
            units.choice(self.records.reading.time_unit or "s", TIME_UNITS, "time unit")
        ]
        return added(
            table.durations(at, unit=unit, strict=strict) * self._scale(at)
            for at in self.records.places(role)
        )

    def _is_bare(self, at: int) -> bool:
        return all(map(cells.decimal_marks, contents.sample(self.records.table.columns[at])))

    def _scale(self, at: int) -> float:
        if not self._is_bare(at):
            return self._clock_scale
        return 1 if cells.unit_in(self.records.table.header[at]) else self._bare_scale

    def _parts_beside(self, main: str) -> list[str]:
        return [
            role for role in ("talk", "hold", "wrap") if role != main and self.records.has(role)
        ]

    def _extras(self, main: str, times: Array, parts: dict[str, Array]) -> list[str]:
        """Which of hold and wrap are to be added to the main column."""
        records = self.records
        present: list[str] = [role for role in ("hold", "wrap") if role in parts]
        if main == "duration":
            records.checked.add("hold")  # the length of a call includes it
            return [role for role in present if role == "wrap" or role in records.named]
        if main == "talk":
            inside = "hold" in parts and "hold" not in records.named and self._talk_has_hold(parts)
            return [role for role in present if not (inside and role == "hold")]
        extras = [role for role in present if role in records.named]
        if "talk" in parts and "wrap" in parts and "wrap" not in extras:
            talk, hold, wrap = (np.nan_to_num(parts.get(r, 0)) for r in ("talk", "hold", "wrap"))
            rows = (times > 0) & (wrap > 0)
            spare = [np.sum((times - talk - held)[rows]) for held in (hold, 0)]
            if rows.any() and min(map(abs, spare)) < 0.1 * wrap[rows].sum():
                records.note(f"{records.heading(main)} equals the talk and hold, without the wrap.")
                return [*extras, "wrap"]
            if not rows.any() or spare[1] > 0.8 * wrap[rows].sum():
                records.checked |= parts.keys()
        return extras

    def _talk_has_hold(self, parts: dict[str, Array]) -> bool:
        """Whether talk and hold together would be longer than the whole call."""
        records = self.records
        if self.handled is not None or not (records.has("talk") and records.has("duration")):
            return False
        held = parts["hold"] > 0
        before = [np.nan_to_num(self._seconds(r)) for r in ("wait", "menu") if records.has(r)]
        spare = (self._seconds("duration") - self._seconds("talk") - sum(before))[held]
        if not held.any() or np.mean((spare > -2) & (spare < parts["hold"][held] - 2)) < 0.8:
            return False
        records.checked |= {"hold", "duration"}
        records.note("The length of the calls shows that the talk time includes the hold time.")
        return True

    def _is_total(self, role: str) -> bool:
        """Whether a column sums over each interval's calls, by its heading and by its figures."""
        if self.handled is None:
            return False
        if form := self.records.forms.get(role):
            return form == "total"
        heading = ideas(self.records.table.header[self.records.places(role)[0]])
        called_mean = bool(heading & {"mean", "speed"})
        called_total = "total" in heading and not called_mean
        presumed = called_total or (self._totals and not called_mean)
        if role not in ("handle_time", "talk"):
            # Mean waits rise with the calls too, so their figures settle nothing.
            return presumed
        times, table = self._seconds(role), self.records.table
        # Queues differ in both calls and handle time, so each is first compared only with itself.
        groupings = [table.columns[at].codes for at in self.records.places("type")[:1]]
        for kinds in (*groupings, np.zeros(len(times), int)):
            if (grows := _grows_with(times, self.handled, kinds, sure=called_mean)) is not None:
                return grows
        return presumed

    def _report_total(self, role: str) -> None:
        records = self.records
        heading = ideas(records.table.header[records.places(role)[0]])
        undo = f"{records.option('mean_' + role)} takes it as the mean"
        if role in records.forms or "total" in heading:
            records.note(f"{records.heading(role)} is a total, and is divided by the calls.")
        elif role not in ("handle_time", "talk"):
            records.note(f"{records.heading(role)} is taken for a total too; {undo}.")
        else:
            records.warnings.append(
                f"{records.heading(role)} grows with the calls, so it is read as each interval's "
                f"total and divided by them; {undo}"
            )

    def _settle_unit(self, role: str) -> None:
        """Mend handle times that cannot be meant as they read, or else ask."""
        records, at = self.records, self.records.use(role)
        written, times = self._seconds(role), self.per_call(role, self.handled, quiet=True)
        given, name = times[times > 0], records.heading(role)
        if not len(given):
            return
        usual, bare = float(np.median(given)), self._is_bare(at)
        open_unit = bare and not (
            records.reading.time_unit or cells.unit_in(records.table.header[at])
        )
        if not bare and usual >= 3600 and not np.any(written[written > 0] % 60):
            self._clock_scale = 1 / 60
            records.note(
                f"{name} holds hours and minutes, as a spreadsheet takes 3:20 to be. "
                "They are read as minutes and seconds."
            )
        elif open_unit and usual >= _SURELY_MILLISECONDS:
            self._bare_scale = 0.001
            totals = f", or {records.option('total_' + role, at)} if it is a total"
            records.warnings.append(
                f"{name} would make calls last {usual / 3600:.0f} hours, so durations are read as "
                "milliseconds; --time-unit ms confirms it" + totals * self._could_be_total(usual)
            )
        elif usual > _LONGEST_LIKELY:
            totals = f"if it is each interval's total, give {records.option('total_' + role, at)}; "
            records.warnings.append(
                f"{name} gives calls of over an hour; {totals * self._could_be_total(usual)}"
                "--time-unit sets its unit"
            )
        elif open_unit and given.max() < 0.1:
            self._bare_scale = units.DAY
            records.note(f"{name} is read as fractions of a day, as Excel keeps them.")
        elif open_unit and usual < _SHORTEST_LIKELY:
            raise InputError(
                f"{records.table.where(int(np.argmax(times > 0)), at)}: {given[0]:g} may be "
                "minutes or seconds; settle it with --time-unit min or --time-unit s"
            )

    def _could_be_total(self, usual: float) -> bool:
        if self.handled is None or self._totals or not np.any(self.handled > 0):
            return False
        return bool(usual / np.median(self.handled[self.handled > 0]) >= _SHORTEST_LIKELY)


def _grows_with(times: Array, calls: Array, kinds: Array, sure: bool) -> bool | None:
    """Whether times are in proportion to the calls, as totals are; None if too few rows vary.

    The slope of log time on log calls, among rows of one of the `kinds`, is 1 for totals and 0 for
    means. To be `sure` takes more.
    """
    rows = (times > 0) & (calls > 0)
    times, calls = times[rows], calls[rows]
    named, kinds = np.unique(kinds[rows], return_inverse=True)
    levels = np.unique(calls, return_inverse=True)[1]
    distinct = len(np.unique(levels * len(named) + kinds)) - len(named) + 1
    if distinct < 2:
        return None
    # A mean of few calls is noisy, so each row is weighted by its calls.
    weights = np.bincount(kinds, calls)
    x, y = (v - (np.bincount(kinds, calls * v) / weights)[kinds] for v in np.log([calls, times]))
    slope = np.sum(calls * x * y) / np.sum(calls * x * x)
    scatter = np.sum(calls * (y - slope * x) ** 2) / max(len(x) - len(named) - 1, 1)
    error = np.sqrt(scatter / np.sum(calls * x * x))
    if slope < 0.4 and 1 - slope > 4 * error and distinct > 2:
        return False
    enough = distinct >= (8 if sure else 3) or np.median(times) > 1200
    return True if enough and 0.65 < slope < 1.5 and slope > 3 * error else None
