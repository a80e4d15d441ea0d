"""From each call's fate to each day's totals.

With one call type, a slot's calls lie together and are added up on vectors.
"""

from functools import partial

import numpy as np

from ccmodel.centre.compiled.jit import compiled, u64
from ccmodel.centre.compiled.lanes import LANES, load, store, within
from ccmodel.centre.compiled.records import BLOCKED, REDIALLED, Calls, Rules
from ccmodel.centre.surprises import BALKS, EDGES, GAPS, HANG_UPS, SERVICES, Expected, Innovations
from variance.checks import Array

COUNTS = ("arrivals", "good", "abandoned", "short_abandons", "blocked", "redials")

_LEAST_WAIT = 1e-300


@partial(compiled, fastmath={"reassoc", "nsz"})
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
    # Each lane sums one band of waits. The first band is of no wait at all.
    edges = np.r_[0, _LEAST_WAIT, expected.band_edges, [np.inf] * (LANES - 1 - len(EDGES))]
    sums = np.zeros((len(rates), 2, LANES))
    _innovations(rules, expected, calls, rates, found, edges, sums)
    gaps, last = sums[:, 0], expected.last_gap_band
    found.by_band[:, GAPS : GAPS + last] = gaps[:, :last]
    found.by_band[:, GAPS + last] = gaps[:, last:].sum(axis=1)
    found.by_band[:, SERVICES:BALKS] = sums[:, 1, : BALKS - SERVICES]


@partial(compiled, fastmath={"contract"}, _nrt=False)
def _innovations(
    rules: Rules,
    expected: Expected,
    calls: Calls,
    rates: Array,
    found: Innovations,
    edges: Array,
    sums: Array,
) -> None:
    _, _, service_rate, balk, hazard, relevance = expected
    lows, highs = load(edges, 0), load(edges, 1)
    no_wait, shortest_wait = within(lows, 0.0, highs), within(lows, _LEAST_WAIT, highs)
    for day in range(len(calls.first)):
        # `band` has a 1 in the call's lane. `last` is that of the last first attempt, weighted.
        band = no_wait
        last, gaps, services = band * relevance[0], band * 0.0, band * 0.0
        start, before, due_by = u64(calls.first[day]), 0.0, 0.0
        for slot in range(len(relevance)):
            stop, weight = u64(calls.first[day] + calls.slot_ends[day, slot]), relevance[slot]
            rise, base = (
                rates[day, slot] / rules.unit,
                due_by - rates[day, slot] * rules.edges[slot],
            )
            work, balks, hang_ups = found.work[day, :, slot], 0.0, 0.0
            for call in range(start, stop):
                kind, wait, mark = calls.kind[call], calls.wait[call], calls.marks[call]
                if not (calls.abandoned[call] or mark & BLOCKED):
                    surprise = calls.held[call] * service_rate[kind, slot] - 1
                    work[kind] += surprise
                    band = within(lows, wait, highs)
                    services = services + band * (surprise * weight)
                elif wait:
                    band = within(lows, wait, highs)
                    hang_ups += hazard[kind, slot] > 0
                else:
                    band = shortest_wait if band[0] else band
                    balks += (1 - balk[kind]) * (calls.abandoned[call] and balk[kind] > 0)
                balks -= balk[kind] * (wait > 0)
                hang_ups -= hazard[kind, slot] * wait
                if not mark & REDIALLED:
                    due = base + rise * calls.arrival[call]
                    gaps, last, before = gaps + last * (1 - (due - before)), band * weight, due
            found.by_band[day, BALKS] += weight * balks
            found.by_band[day, HANG_UPS] += weight * hang_ups
            due_by, start = due_by + rates[day, slot], stop
        store(sums[day, 0], 0, gaps - last * (due_by - before))
        store(sums[day, 1], 0, services)
