"""From each call's fate to each day's totals.

With one call type, a slot's calls lie together and are added up on vectors.
"""

from functools import partial

import numpy as np

from ccmodel.centre.compiled.jit import compiled, u64
from ccmodel.centre.compiled.lanes import LANES, load, store
from ccmodel.centre.compiled.records import BLOCKED, REDIALLED, Calls, Rules
from ccmodel.centre.surprises import BALKS, EDGES, GAPS, HANG_UPS, SERVICES, Expected, Innovations
from variance.checks import Array

COUNTS = ("arrivals", "good", "abandoned", "short_abandons", "blocked", "redials")

_ONE_HOT = np.eye(LANES).ravel()
_in_any_order = partial(compiled, fastmath={"reassoc", "nsz"})


@_in_any_order
def tally(rules: Rules, calls: Calls, counts: Array, waits: Array) -> None:
    """Add to the first four `counts` (COUNTS, days, types, slots), and to `waits`."""
    wait, abandoned = calls.wait, calls.abandoned
    for day in range(len(calls.first)):
        start = u64(calls.first[day])
        for slot in range(waits.shape[2]):
            stop = u64(calls.first[day] + calls.slot_ends[day, slot])
            if waits.shape[1] > 1:
                for call in range(start, stop):
                    kind = calls.kind[call]
                    early = wait[call] < rules.thresholds[kind]
                    counts[0, day, kind, slot] += 1
                    counts[1, day, kind, slot] += early
                    counts[2, day, kind, slot] += abandoned[call]
                    counts[3, day, kind, slot] += abandoned[call] & early
                    waits[day, kind, slot] += wait[call]
            else:
                threshold, good, lost, lost_early, waited = rules.thresholds[0], 0, 0, 0, 0.0
                for call in range(start, stop):
                    good += wait[call] < threshold
                    lost += abandoned[call]
                    lost_early += abandoned[call] & (wait[call] < threshold)
                    waited += wait[call]
                for index, count in enumerate((np.int64(stop - start), good, lost, lost_early)):
                    counts[index, day, 0, slot] = count
                waits[day, 0, slot] = waited
            start = stop


@compiled
def tally_marks(rules: Rules, calls: Calls, counts: Array) -> None:
    """Add the last two `counts`. A blocked call has no wait, but is not good."""
    for day in range(len(calls.first)):
        start = u64(calls.first[day])
        for slot in range(counts.shape[3]):
            stop = u64(calls.first[day] + calls.slot_ends[day, slot])
            for call in range(start, stop):
                mark, kind = calls.marks[call], calls.kind[call]
                if mark & BLOCKED:
                    counts[1, day, kind, slot] -= rules.thresholds[kind] > 0
                    counts[4, day, kind, slot] += 1
                if mark & REDIALLED:
                    counts[5, day, kind, slot] += 1
            start = stop


@compiled
def count_waiting(calls: Calls, time: float, waiting: Array) -> None:
    """Write the length of each day's queue at that time to `waiting`."""
    arrival, wait = calls.arrival, calls.wait
    for day in range(len(calls.first)):
        count = 0
        for call in range(u64(calls.first[day]), u64(calls.first[day] + calls.total[day])):
            count += (arrival[call] < time) & (time < arrival[call] + wait[call])
        waiting[day] = count


def tally_innovations(
    rules: Rules, expected: Expected, calls: Calls, rates: Array, found: Innovations
) -> None:
    """The twin of `Surprises.innovations`, but for `first_calls`. `rates` is (days, slots)."""
    most = calls.total.max(initial=0)
    by_band = np.zeros((len(rates), 2, LANES))
    scratch = np.empty(most, np.int64), np.empty(most)
    _innovations(rules, expected, calls, rates, found, _ONE_HOT, by_band, *scratch)
    gaps, last = by_band[:, 0], expected.last_gap_band
    found.by_band[:, GAPS : GAPS + last] = gaps[:, :last]
    found.by_band[:, GAPS + last] = gaps[:, last:].sum(axis=1)
    found.by_band[:, SERVICES:BALKS] = by_band[:, 1, : BALKS - SERVICES]


@partial(_in_any_order, _nrt=False)
def _innovations(
    rules: Rules,
    expected: Expected,
    calls: Calls,
    rates: Array,
    found: Innovations,
    one_hot: Array,
    by_band: Array,
    bands: Array,
    excess: Array,
) -> None:
    edges, _, service_rate, balk, hazard, relevance = expected
    sums, work = found.by_band, found.work
    for day in range(len(calls.first)):
        first = calls.first[day]
        kinds, wait, abandoned = calls.kind[first:], calls.wait[first:], calls.abandoned[first:]
        arrival, held, marks = calls.arrival[first:], calls.held[first:], calls.marks[first:]
        # Each lane sums one band. `last` picks the band of the last first attempt, with its weight.
        gaps = services = load(one_hot, 0) * 0.0
        last, band, before, due_by, start = load(one_hot, 0) * relevance[0], 0, 0.0, 0.0, u64(0)
        for slot in range(len(relevance)):
            stop, weight = u64(calls.slot_ends[day, slot]), relevance[slot]
            # First all that can be worked out call by call, for each run of one type.
            run = start
            while run < stop:
                kind, end = kinds[run], run + u64(1) if work.shape[1] > 1 else stop
                while end < stop and kinds[end] == kind:
                    end += u64(1)
                rate, worked, waited, waiting, lost, balked = (
                    service_rate[kind, slot],
                    0.0,
                    0.0,
                    0,
                    0,
                    0,
                )
                for call in range(run, end):
                    left, waits = abandoned[call], wait[call] > 0
                    unserved = left | (marks[call] & BLOCKED != 0)
                    level = np.int64(waits)
                    for edge in range(len(EDGES)):
                        level += wait[call] >= edges[edge]
                    bands[call] = -1 if unserved & ~waits else level
                    excess[call] = surprise = 0.0 if unserved else held[call] * rate - 1
                    worked, waited = worked + surprise, waited + wait[call]
                    waiting, lost, balked = waiting + waits, lost + left, balked + (left & ~waits)
                work[day, kind, slot] += worked
                if balk[kind]:
                    sums[day, BALKS] += weight * (balked - balk[kind] * (waiting + balked))
                if hazard[kind, slot]:
                    sums[day, HANG_UPS] += weight * (lost - balked - hazard[kind, slot] * waited)
                run = end

            # Then what depends on the call before.
            rise, base = (
                rates[day, slot] / rules.unit,
                due_by - rates[day, slot] * rules.edges[slot],
            )
            for call in range(start, stop):
                band = max(band, 1) if bands[call] < 0 else bands[call]
                own = load(one_hot, u64(band * LANES)) * weight
                services = services + own * excess[call]
                if not marks[call] & REDIALLED:
                    due = base + rise * arrival[call]
                    gaps, last, before = gaps + last * (1 - (due - before)), own, due
            due_by, start = due_by + rates[day, slot], stop
        store(by_band[day, 0], 0, gaps - last * (due_by - before))
        store(by_band[day, 1], 0, services)
