"""Days in bulk: draw the variates, run a kernel, and add up its calls."""

from collections.abc import Callable, Iterator
from copy import copy
from functools import partial
from typing import Any

import numpy as np

from ccmodel.centre.compiled import jit
from ccmodel.centre.compiled.events import run_events
from ccmodel.centre.compiled.fifo import run_fifo
from ccmodel.centre.compiled.generator import sfc64
from ccmodel.centre.compiled.lanes import LANES
from ccmodel.centre.compiled.records import Calls, Draws, Rules, common_scale
from ccmodel.centre.compiled.skills import MOST_AGENTS, run_skills
from ccmodel.centre.compiled.tally import (
    COUNTS,
    count_waiting,
    tally,
    tally_innovations,
    tally_marks,
)
from ccmodel.centre.compiled.variates import invert
from ccmodel.centre.description import Scenario
from ccmodel.centre.measures import day_outputs
from ccmodel.centre.rates import Factors, Rates
from ccmodel.centre.surprises import SUMS, Innovations, Surprises
from ccmodel.centre.sync import PATIENCE, WRAP_UP, Sync
from ccmodel.distributions import Distribution
from variance import Streams
from variance.checks import Array

_CALLS_AT_ONCE = 400_000  # few enough to stay in the processor's cache
_CELLS_AT_ONCE = 500_000  # days × types × slots, for which totals are held
_SPARE_DEVIATIONS = 4
_GAPS = Distribution("exponential", mean=1)

# Once it has freed a block this large, glibc keeps smaller ones instead of handing them back to
# the system. Otherwise each chunk's arrays come as fresh pages, which costs a third of the time.
np.empty(30_000_000, np.uint8)


def is_cached() -> bool:
    """Whether an earlier run has left compiled code on disk."""
    return jit.is_cached(tally)


class OneDay:
    """One replication's `Streams`, read as a batch with a single row."""

    def __init__(self, streams: Streams) -> None:
        self._streams = streams

    def __len__(self) -> int:
        return 1

    def __getitem__(self, rows: slice) -> "OneDay":
        return self

    def peek(self, name: str, counts: Any, fill: Any = None) -> Array:
        return copy(self._streams[name]).random(int(np.sum(counts)))

    def record_draws(self, name: str, counts: Any) -> None:
        self._streams[name].random(int(np.sum(counts)))


class Engine:
    """Runs the days of a batch, or given calls."""

    def __init__(self, centre: Scenario, sync: str) -> None:
        self.centre, self.rules, self._sync = centre, Rules.of(centre), Sync.named(sync)
        self._names, self._rates = self._sync.stream_names(centre), Rates(centre)
        self._marked = centre.redials or centre.queue_limit is not None
        self._kernel = self._quickest_kernel()
        # Each source's distributions. Redials have no gaps.
        gaps = (_GAPS, None) if centre.redials else (_GAPS,)
        self._times = [(gap, *kind.times) for gap in gaps for kind in centre.call_types]
        self._rows = 5 if self.rules.drawn[:, WRAP_UP:].any() else 3
        self._redial_room = 0.25  # for each first attempt; it grows whenever it is not enough

    def _quickest_kernel(self) -> Callable[[Rules, Draws, Calls], bool]:
        sync, rules = self._sync, self.rules
        if self._marked or sync.single or rules.waits_for.any():
            return run_events
        if self.centre.one_queue:
            return run_fifo
        for_all = sync.service_for_all and sync.patience_for_all
        return run_skills if for_all and rules.staffing.max() <= MOST_AGENTS else run_events

    def outputs(self, batch: Any, by_period: bool, surprises: Surprises | None) -> dict[str, Array]:
        """The outputs of each day of `batch`."""
        used = np.zeros((len(batch), len(self._names), 5), np.int64)
        step = max(1, _CELLS_AT_ONCE // self.centre.timeline.calls.size)
        outputs: dict[str, Array] = {}
        for rows in (slice(start, start + step) for start in range(0, len(batch), step)):
            for name, part in self._outputs(batch[rows], used[rows], by_period, surprises).items():
                if name not in outputs:
                    outputs[name] = np.empty((len(batch), *part.shape[1:]), part.dtype)
                outputs[name][rows] = part
        self._record(batch, used)
        return outputs

    def _outputs(
        self, batch: Any, used: Array, by_period: bool, surprises: Surprises | None
    ) -> dict[str, Array]:
        centre, timeline, factors = self.centre, self.centre.timeline, self._factors(batch)
        shape = (len(batch), *timeline.calls.shape)
        counts, waits = np.zeros((6 if self._marked else 4, *shape), np.int32), np.zeros(shape)
        busy = np.empty((len(batch), *timeline.staffing.shape))
        by_band, work = np.zeros((len(batch), SUMS)), np.zeros(shape if surprises else 0)
        rates = np.multiply(factors.by_slot, timeline.calls.sum(axis=0), order="C")
        queues = np.zeros((2, len(batch)), np.int64)
        for rows, calls in self._days(batch, factors, used):
            counts[:, rows], waits[rows], busy[rows] = self._tally(calls)
            if surprises:
                found = Innovations(by_band[rows], work[rows], work[rows])
                tally_innovations(self.rules, surprises.expected, calls, rates[rows], found)
            if centre.start == "steady":
                count_waiting(calls, timeline.opening, queues[0, rows])
                count_waiting(calls, timeline.closing, queues[1, rows])
        outputs = day_outputs(centre, self._named(counts, waits, busy), by_period)
        if centre.start == "steady":
            outputs["queue_growth"] = queues[1] - queues[0]
        if surprises:
            first_calls = counts[0] - counts[5] if self._marked else counts[0]
            outputs |= surprises.controls(factors, Innovations(by_band, first_calls, work))
        return outputs

    def _factors(self, batch: Any) -> Factors:
        def uniforms(name: str, count: int) -> Array:
            drawn = batch.peek(name, count, sfc64) if count else np.empty(0)
            return drawn.reshape(len(batch), count)

        needs = self._rates.needs
        if self._sync.single:
            both = uniforms("busyness", sum(needs.values()))
            return self._rates.factors(*np.split(both, [needs["busyness"]], axis=1))
        return self._rates.factors(*map(uniforms, needs, needs.values()))

    def _days(self, batch: Any, factors: Factors, used: Array) -> Iterator[tuple[slice, Calls]]:
        """The calls of some of the days at a time. Their draws are counted in `used`."""
        calls_a_day = self.centre.timeline.calls.sum() + 20 * len(self._names)
        # A large centre still fills the generator's lanes, unless that would take much memory.
        step = int(np.clip(_CALLS_AT_ONCE * LANES / calls_a_day, 1, LANES))
        step = max(step, int(_CALLS_AT_ONCE / calls_a_day) // LANES * LANES)
        for rows in (slice(start, start + step) for start in range(0, len(batch), step)):
            expected = np.multiply(
                factors.by_slot[rows, None], self.centre.timeline.calls, order="C"
            )
            spare = _SPARE_DEVIATIONS
            while True:
                draws = self._draws(batch[rows], expected, spare)
                calls = Calls.empty(self.rules, draws, self._kernel is run_fifo)
                if self._kernel(self.rules, draws, calls):
                    break
                spare *= 2
                self._redial_room *= 1.5
            self._redial_room *= 0.99
            used[rows] = draws.used
            yield rows, calls

    def _draws(self, batch: Any, expected: Array, spare: int) -> Draws:
        single, calls = self._sync.single, expected.sum(axis=2)
        if self.centre.redials:
            calls = np.c_[calls, calls * self._redial_room]
        if single:
            calls[:] = calls.sum(axis=1, keepdims=True)
        room = (calls + spare * (np.sqrt(calls) + 2)).astype(np.int64)
        before = sum(self._rates.needs.values()) * single
        room = room * self._rows + before if single else room
        # The variates lie source by source, and within a source day by day.
        first = (np.cumsum(room.T).reshape(room.T.shape) - room.T).T.copy()
        values = np.empty((self._rows, room.sum()))
        for index, (times, names) in enumerate(zip(self._times, self._names, strict=True)):
            rows = values[:, first[0, index] : first[0, index] + room[:, index].sum()]
            for what, row in enumerate(rows):
                if distribution := times[what]:
                    uniforms = batch.peek(names[what], room[:, index], partial(sfc64, out=row))
                    if uniforms is not row:
                        row[:] = uniforms
                    invert(distribution, row, common_scale(distribution))
                elif what == PATIENCE:
                    row[:] = np.inf
        used = np.zeros((*room.shape, 5), np.int64)
        used[:, 0, 0] = before
        return Draws(values, first, room, used, expected, False, *self._sync)

    def _record(self, batch: Any, used: Array) -> None:
        if self._sync.single:
            batch.record_draws("busyness", used[:, 0, 0])
            return
        for name, count in self._rates.needs.items():
            if count:
                batch.record_draws(name, count)
        for index, (times, names) in enumerate(zip(self._times, self._names, strict=True)):
            for what in np.flatnonzero(list(map(bool, times))):
                batch.record_draws(names[what], used[:, index, what])

    def replay(self, times: Array, kinds: Array) -> tuple[Calls, dict[str, Array]]:
        """One day of given calls, and its totals. `times` is (arrival, time held, patience).

        The calls must be in order of arrival, and the centre must have no redials.
        """
        room = np.bincount(kinds, minlength=len(self._names))[None]
        by_type = np.ascontiguousarray(times[:, np.argsort(kinds, kind="stable")])
        used = np.zeros((*room.shape, 5), np.int64)
        first, expected = np.cumsum(room, axis=1) - room, self.centre.timeline.calls[None].copy()
        draws = Draws(by_type, first, room, used, expected, True, True, True, False)
        drawn = np.tile(np.arange(5) < WRAP_UP, (len(self._names), 1))
        rules = self.rules._replace(scales=np.ones_like(self.rules.scales), drawn=drawn)
        calls = Calls.empty(rules, draws, self._kernel is run_fifo)
        (run_events if self._kernel is run_skills else self._kernel)(rules, draws, calls)
        return calls, {name: days[0] for name, days in self._named(*self._tally(calls)).items()}

    def _tally(self, calls: Calls) -> tuple[Array, Array, Array]:
        shape = (len(calls.first), *self.centre.timeline.calls.shape)
        counts, waits = np.zeros((6 if self._marked else 4, *shape), np.int32), np.zeros(shape)
        tally(self.rules, calls, counts, waits)
        if self._marked:
            tally_marks(self.rules, calls, counts)
        return counts, waits, calls.busy

    def _named(self, counts: Array, waits: Array, busy: Array) -> dict[str, Array]:
        """The totals by slot, as `day_outputs` takes them."""
        centre, timeline = self.centre, self.centre.timeline
        totals = dict(zip(COUNTS, counts, strict=False))
        for name, wanted in (
            ("blocked", centre.queue_limit is not None),
            ("redials", centre.redials),
        ):
            if not wanted:
                totals.pop(name, None)
        totals |= {"wait": waits, "busy": busy * timeline.open}
        return {name: timeline.by_period(cells) for name, cells in totals.items()}
