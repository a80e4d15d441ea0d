"""Days in bulk: draw the variates, run a kernel, and add up its calls."""

from collections.abc import Iterator
from copy import copy
from pathlib import Path
from typing import Any

import numpy as np

from ccmodel.centre.compiled.events import run_events
from ccmodel.centre.compiled.fifo import run_fifo
from ccmodel.centre.compiled.generator import sfc64
from ccmodel.centre.compiled.records import Calls, Draws, Rules
from ccmodel.centre.compiled.tally import tally, tally_surprises
from ccmodel.centre.compiled.variates import invert
from ccmodel.centre.measures import COUNTS, day_outputs
from ccmodel.centre.scenario import CallCentre
from ccmodel.centre.surprises import SUMS, Surprises
from ccmodel.centre.sync import Sync
from ccmodel.distributions import Distribution
from variance import Streams
from variance.checks import Array

_CALLS_AT_ONCE = 150_000  # few enough to stay in the processor's cache
_SPARE_DEVIATIONS = 4
_GAPS = Distribution("exponential", mean=1)

# Once it has freed a block this large, glibc keeps smaller ones instead of handing them back to
# the system. Otherwise each chunk's arrays come as fresh pages, which costs a third of the time.
np.empty(30_000_000, np.uint8)


def is_cached() -> bool:
    """Whether an earlier run has left compiled code on disk."""
    folder = tally.stats.cache_path
    return folder is not None and any(Path(folder).glob("tally.*.nbi"))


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

    def __init__(self, centre: CallCentre, sync: str) -> None:
        self.centre, self.rules, self._sync = centre, Rules.of(centre), Sync.named(sync)
        self._names = self._sync.stream_names(centre)
        one_queue = len(centre.call_types) == len(centre.agent_groups) == 1
        self._kernel = run_fifo if one_queue and not self._sync.single else run_events

    def days(self, batch: Any) -> Iterator[tuple[Calls, Array, Array]]:
        """Some days' calls at a time, with those days' busyness uniforms and factors."""
        centre = self.centre
        uniforms = busyness = np.ones(len(batch))
        if centre.busyness:
            uniforms = batch.peek("busyness", 1, sfc64)
            busyness = centre.busyness.quantile(uniforms)
        used = np.zeros((len(batch), len(self._names), 3), np.int64)
        step = max(1, int(_CALLS_AT_ONCE / (centre.expected_calls.sum() + 20 * len(self._names))))
        step -= step % 16 if step > 16 else 0  # whole vectors for the generator
        for rows in (slice(start, start + step) for start in range(0, len(batch), step)):
            spare = _SPARE_DEVIATIONS
            while True:
                draws = self._draws(batch[rows], busyness[rows], spare)
                calls = Calls.empty(self.rules, draws)
                if self._kernel(self.rules, draws, calls):
                    break
                spare *= 2
            used[rows] = draws.used
            yield calls, uniforms[rows], busyness[rows]
        self._record(batch, used)

    def _draws(self, batch: Any, busyness: Array, spare: int) -> Draws:
        centre, single = self.centre, self._sync.single
        expected = busyness[:, None] * centre.expected_calls.sum(axis=1)
        if single:
            expected[:] = expected.sum(axis=1, keepdims=True)
        room = (expected + spare * (np.sqrt(expected) + 2)).astype(np.int64) * (3 if single else 1)
        # The variates lie type by type, and within a type day by day.
        first = (np.cumsum(room.T).reshape(room.T.shape) - room.T).T.copy()
        values = np.empty((3, room.sum()))
        for index, (kind, names) in enumerate(zip(centre.call_types, self._names, strict=True)):
            rows = values[:, first[0, index] : first[0, index] + room[:, index].sum()]
            sources = zip(names, (_GAPS, kind.service, kind.patience), rows, strict=True)
            for name, distribution, row in sources:
                if distribution is None:
                    row[:] = np.inf
                else:
                    uniforms = batch.peek(name, room[:, index], sfc64)
                    invert(distribution, uniforms, row)
        used = np.zeros((*room.shape, 3), np.int64)
        used[:, 0, 0] = single and centre.busyness is not None
        return Draws(values, first, room, used, busyness, False, *self._sync)

    def _record(self, batch: Any, used: Array) -> None:
        if self._sync.single:
            batch.record_draws("busyness", used[:, 0, 0])
            return
        if self.centre.busyness:
            batch.record_draws("busyness", 1)
        for index, (kind, names) in enumerate(
            zip(self.centre.call_types, self._names, strict=True)
        ):
            for what, name in enumerate(names if kind.patience else names[:2]):
                batch.record_draws(name, used[:, index, what])

    def replay(self, times: Array, kinds: Array) -> Calls:
        """One day of given calls, whose (arrival, service, patience) are in order of arrival."""
        room = np.bincount(kinds, minlength=len(self._names))[None]
        by_type = np.ascontiguousarray(times[:, np.argsort(kinds, kind="stable")])
        used = np.zeros((*room.shape, 3), np.int64)
        first = np.cumsum(room, axis=1) - room
        draws = Draws(by_type, first, room, used, np.ones(1), True, True, True, False)
        unscaled = np.ones_like(self.rules.expected)
        rules = self.rules._replace(service_scale=unscaled, patience_scale=unscaled)
        calls = Calls.empty(rules, draws)
        self._kernel(rules, draws, calls)
        return calls

    def totals(self, calls: Calls) -> tuple[Array, Array, Array]:
        """The counts, waits and busy times of those days, as `day_outputs` takes them."""
        shape = (len(calls.first), *self.rules.expected.shape)
        counts, waits = np.zeros((*shape, len(COUNTS)), np.int32), np.zeros(shape)
        tally(self.rules, calls, counts, waits)
        return counts, waits, calls.busy

    def outputs(self, batch: Any, by_period: bool, surprises: Surprises | None) -> dict[str, Array]:
        """The outputs of each day of `batch`."""
        parts = []
        for calls, uniforms, busyness in self.days(batch):
            counts, waits, busy = self.totals(calls)
            sums, work = np.zeros((len(waits), SUMS)), np.zeros(waits.shape)
            if surprises:
                tally_surprises(surprises.expected, calls, busyness, sums, work)
            parts.append((counts, waits, busy, uniforms, busyness, sums, work))
        counts, waits, busy, uniforms, busyness, sums, work = map(
            np.concatenate, zip(*parts, strict=True)
        )
        outputs = day_outputs(self.centre, counts, waits, busy, by_period)
        if surprises:
            outputs |= surprises.controls(uniforms, busyness, sums, counts[..., 0], work)
        return outputs
