"""A history's days, laid over a centre's periods so that they can be replayed."""

import math
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from ccmodel import units
from ccmodel.centre.description import with_periods
from ccmodel.centre.measures import call_ratios
from ccmodel.centre.scenario import CallCentre
from ccmodel.errors import InputError
from ccmodel.fitting.procedure import read_grid
from ccmodel.text_files import Path
from ccmodel.units import DAY
from variance import Streams
from variance.checks import Array, listed

_MOST_COPIES = 16
_WORTH_A_WARNING = 0.02  # of the calls


class RealDays:
    """The history's days that the centre has a day for, and that lack none of its periods.

    Each has one of `names`, and its place among the centre's own days.
    """

    def __init__(self, centre: CallCentre, path: Path, reading: Mapping[str, Any]) -> None:
        self._centre, self._length = centre, centre.periods_a_day * centre.period
        if self._length > DAY:
            raise InputError("a scenario of over 24 hours needs `days`, to be matched to a history")
        if centre.opens and centre.opens + self._length > DAY and not reading.get("hours"):
            ends = map(units.clock_text, (centre.opens, centre.opens + self._length))
            reading = {**reading, "hours": "-".join(ends)}
        history, grid = read_grid(path, period=centre.period, **reading)
        if grid.slots.shape[1] * grid.step % grid.period:
            # A last period that is cut short would spoil a fit, and brings a warning, but not this.
            history, grid = read_grid(path, period=grid.step, **reading)
        self._history, self._grid = history, grid
        self.notes, self.warnings = list(history.records.notes()), list(history.warnings)
        self._opens = grid.opens if centre.opens is None else centre.opens
        used = centre.expected_calls.any(axis=0) | centre.staffing.any(axis=0)
        self._is_open = used.reshape(-1, centre.periods_a_day)
        self._offsets, self._kinds = (history.times - self._opens) % DAY, self._call_types()
        self._choose_days()
        self._choose_rows()
        self._one_day = cache(self._centre_for)
        if centre.redials:
            self.notes.append("The history's calls include any redials, so the replay adds none.")

    def _call_types(self) -> Array:
        """Each row's type in the centre, or -1."""
        names, history = [kind.name for kind in self._centre.call_types], self._history
        if len(names) == 1:
            return np.zeros(len(history.kinds), int)
        if not set(names) & set(history.names):
            raise history.error(f"has none of the scenario's call types, {listed(names)}")
        return np.array([names.index(n) if n in names else -1 for n in history.names])[
            history.kinds
        ]

    def _is_inside(self, places: Any, offsets: Array) -> Array:
        period = np.minimum(offsets, self._length - 1e-6) // self._centre.period
        return (offsets < self._length) & self._is_open[places, period.astype(int)]

    def _choose_days(self) -> None:
        history, grid, labels = self._history, self._grid, self._centre.days or ()
        names = [history.day_name(day) for day in grid.days]
        places = np.zeros(len(names), int)
        if len(labels) > 1:
            by_name = {label: place for place, label in enumerate(labels)}
            by_weekday = {units.weekday(label): place for label, place in by_name.items()}
            by_weekday.pop(None, None)
            found = (by_name.get(name, by_weekday.get(units.weekday(name), -1)) for name in names)
            places = np.fromiter(found, int)
        offsets = (grid.opens + grid.step * np.arange(grid.slots.shape[1]) - self._opens) % DAY
        gappy = (grid.missing & self._is_inside(places[:, None], offsets)).any(axis=1)
        reasons = {"that the scenario lacks": places < 0, "with gaps": gappy & (places >= 0)}
        counts = {reason: int(days.sum()) for reason, days in reasons.items() if days.any()}
        left_out = [f"{n:,} day{'s' * (n > 1)} {reason}" for reason, n in counts.items()]
        kept = (places >= 0) & ~gappy
        if not kept.any():
            hint = "; if a missing interval had no calls, use --missing zero" * bool(gappy.any())
            raise history.error(f"no day is left to replay: it has {' and '.join(left_out)}{hint}")
        if left_out:
            self.notes.append(f"Left out: {' and '.join(left_out)}.")
        self._days, self._places = grid.days[kept], places[kept]
        self.names = tuple(np.array(names)[kept].tolist())

    def _choose_rows(self) -> None:
        centre, history = self._centre, self._history
        rows = np.flatnonzero(history.kept & np.isin(history.days, self._days))
        day = np.searchsorted(self._days, history.days[rows])
        inside = self._is_inside(self._places[day], self._offsets[rows]) & (self._kinds[rows] >= 0)
        self.total_calls, others = (history.calls[rows[mask]].sum() for mask in (inside, ~inside))
        if not self.total_calls:
            raise history.error("has no calls within the scenario's hours")
        if others:
            serious = others > _WORTH_A_WARNING * self.total_calls
            text = f"{others:,.0f} calls outside the scenario's hours or types are left out."
            (self.warnings if serious else self.notes).append(text)
        order = np.argsort(day[inside], kind="stable")
        ends = np.searchsorted(day[inside][order], np.arange(1, len(self._days)))
        self._rows = np.split(rows[inside][order], ends)
        counts = [self._by_period(own, history.calls[own]) for own in self._rows]
        self.calls = self.placed(np.array(counts)).mean(axis=0)
        expected = centre.expected_calls.sum(axis=0)
        if (unseen := expected[self.calls == 0].sum() / expected.sum()) > _WORTH_A_WARNING:
            self.warnings.append(
                f"The history has no calls in periods that hold {unseen:.0%} of the scenario's, so "
                "compare the two period by period, and not in all."
            )

    def _by_period(self, rows: Array, values: Array) -> Array:
        """A day's totals. A row that is longer than a period is shared among those it spans."""
        centre = self._centre
        parts = 1 if self._history.is_log else math.ceil(self._grid.step / centre.period)
        periods = (self._offsets[rows, None] // centre.period).astype(int) + np.arange(parts)
        totals = np.bincount(periods.ravel(), values.repeat(parts) / parts, centre.periods_a_day)
        return totals[: centre.periods_a_day]

    def placed(self, days: Array) -> Array:
        """Each day's values among all the centre's periods. Its own days get equal weight."""
        placed = np.zeros((*days.shape[:-1], len(self._is_open), days.shape[-1]))
        weights = len(days) / np.bincount(self._places)[self._places]
        for day, place in enumerate(self._places):
            placed[day, ..., place, :] = days[day] * weights[day]
        return placed.reshape(*days.shape[:-1], -1)

    def _centre_for(self, place: int) -> tuple[CallCentre, int]:
        """A centre for one of its days, and how many days it runs first, to have their queue."""
        centre, count, lead = self._centre, len(self._is_open), 0
        steady, joined = centre.start == "steady", not centre.closes_at_night
        if joined and (steady or place):
            lead = min(max(math.ceil(centre.timeline.opening / self._length), 1), _MOST_COPIES)
        days = np.arange(place - lead, place + 1 + (joined and (steady or place + 1 < count)))
        periods = (
            days[:, None] % count * centre.periods_a_day + range(centre.periods_a_day)
        ).ravel()
        plain = {"start": "empty", "warm_up": None, "wander": None}
        return with_periods(centre, periods, days=None if joined else ["day"], **plain), lead

    def replay(self, day: int, streams: Streams) -> dict[str, Array]:
        """The totals by period of one day's arrivals, with times drawn from `streams`."""
        centre, lead = self._one_day(int(self._places[day]))
        # Where the history has no day just before, the day itself stands in.
        follows = self._length == DAY and day and self._days[day] == self._days[day - 1] + 1
        sources = [day - bool(follows)] * lead + [day]
        drawn = [self._arrivals(source, streams) for source in sources]
        arrivals = np.concatenate([t + n * self._length for n, (t, _) in enumerate(drawn)])
        kinds, periods = np.concatenate([k for _, k in drawn]), centre.timeline.periods_at(arrivals)
        times = np.zeros((3, len(kinds))) + np.c_[[0, np.inf, 0]]
        for index, kind in enumerate(centre.call_types):
            own = np.flatnonzero(kinds == index)
            for row, distribution in zip(times, kind.times, strict=False):
                if distribution:
                    scales = np.broadcast_to(distribution.scales, centre.periods)[periods[own]]
                    row[own] = scales * distribution.unscaled(streams["replay"].random(len(own)))
        outputs = centre.replay(arrivals, times[0], times[1], types=kinds, wrap_up=times[2]).outputs
        first, totals = lead * self._centre.periods_a_day, {}
        for name, values in outputs.items():
            total, _, detail = name.partition("_by_")
            if detail.endswith("period"):
                totals[total] = np.atleast_2d(values).sum(axis=0)[first:][: len(self._is_open[0])]
        return totals

    def _arrivals(self, day: int, streams: Streams) -> tuple[Array, Array]:
        rows, stream = self._rows[day], streams["replay"]
        if self._history.is_log:
            return self._offsets[rows], self._kinds[rows]
        rows = rows.repeat((self._history.calls[rows] + stream.random(len(rows))).astype(int))
        times = self._offsets[rows] + self._grid.step * stream.random(len(rows))
        return times[times < self._length], self._kinds[rows][times < self._length]

    def observed(self, day: int) -> dict[str, tuple[Array, Array]]:
        """The two parts, by period, of each measure that the history records."""
        history, rows, centre = self._history, self._rows[day], self._centre
        calls, pairs = history.calls[rows], {}
        if history.is_log and history.wait is not None:
            lost = 0 * calls if history.abandoned is None else 1.0 * history.abandoned[rows]
            wait = history.wait[rows]
            thresholds = np.array([kind.threshold for kind in centre.call_types])
            good = np.where(np.isnan(wait), np.nan, wait < thresholds[self._kinds[rows]])
            totals = {"arrivals": calls, "good": good, "abandoned": lost, "wait": wait}
            totals |= {"short_abandons": good * lost, "blocked": 0 * calls}
            ratios = call_ratios(centre, totals.__getitem__)
            pairs = {name: ratios[name] for name in ("service_level", "mean_wait")}
        elif not history.is_log:
            means = {"service_level": history.level, "mean_wait": history.wait}
            pairs = {n: (m[rows] * calls, calls) for n, m in means.items() if m is not None}
        if (hung_up := history.abandoned if history.is_log else history.lost) is not None:
            pairs["abandonment"] = 1.0 * hung_up[rows], calls
        known = {name: ~np.isnan(part + whole) for name, (part, whole) in pairs.items()}
        return {
            name: (
                self._by_period(rows[known[name]], part[known[name]]),
                self._by_period(rows[known[name]], whole[known[name]]),
            )
            for name, (part, whole) in pairs.items()
        }
