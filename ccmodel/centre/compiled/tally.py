"""From each call's fate to each day's totals.

Neighbouring calls mostly share a type and slot, and such a run is added up on vectors.
"""

from functools import partial

import numpy as np

from ccmodel.centre.compiled.jit import compiled, inner, u64
from ccmodel.centre.compiled.records import BLOCKED, REDIALLED, Calls, Rules
from ccmodel.centre.surprises import BALKS, EDGES, GAPS, HANG_UPS, SERVICES, Expected, Innovations
from variance.checks import Array

COUNTS = ("arrivals", "good", "abandoned", "short_abandons", "blocked", "redials")

_in_any_order = partial(compiled, fastmath={"reassoc", "nsz"})


@inner
def _end_of_run(kinds: Array, slots: Array, start: int, stop: int, one_kind: bool) -> int:
    end = start + 1
    if one_kind:  # the slots are in order, so bisect
        while end < stop:
            middle = (end + stop) // 2
            end, stop = (middle + 1, stop) if slots[middle] == slots[start] else (end, middle)
    while end < stop and kinds[end] == kinds[start] and slots[end] == slots[start]:
        end += 1
    return end


@_in_any_order
def tally(rules: Rules, calls: Calls, counts: Array, waits: Array) -> None:
    """Add to the first four `counts` (COUNTS, days, types, slots), and to `waits`."""
    kinds, slots, wait, abandoned = calls.kind, calls.slot, calls.wait, calls.abandoned
    for day in range(len(calls.first)):
        start, stop = calls.first[day], calls.first[day] + calls.total[day]
        while start < stop:
            end = _end_of_run(kinds, slots, start, stop, waits.shape[1] == 1)
            kind, slot = kinds[start], slots[start]
            threshold = rules.thresholds[kind]
            good, lost, lost_early, waited = 0, 0, 0, 0.0
            for call in range(u64(start), u64(end)):
                good += wait[call] < threshold
                lost += abandoned[call]
                lost_early += abandoned[call] & (wait[call] < threshold)
                waited += wait[call]
            for index, count in enumerate((end - start, good, lost, lost_early)):
                counts[index, day, kind, slot] += count
            waits[day, kind, slot] += waited
            start = end


@compiled
def tally_marks(rules: Rules, calls: Calls, counts: Array) -> None:
    """Add the last two `counts`. A blocked call has no wait, but is not good."""
    for day in range(len(calls.first)):
        for call in range(u64(calls.first[day]), u64(calls.first[day] + calls.total[day])):
            mark, kind, slot = calls.marks[call], calls.kind[call], calls.slot[call]
            if mark & BLOCKED:
                counts[1, day, kind, slot] -= rules.thresholds[kind] > 0
                counts[4, day, kind, slot] += 1
            if mark & REDIALLED:
                counts[5, day, kind, slot] += 1


@compiled
def count_waiting(calls: Calls, time: float, waiting: Array) -> None:
    """Write the length of each day's queue at that time to `waiting`."""
    arrival, wait = calls.arrival, calls.wait
    for day in range(len(calls.first)):
        count = 0
        for call in range(u64(calls.first[day]), u64(calls.first[day] + calls.total[day])):
            count += (arrival[call] < time) & (time < arrival[call] + wait[call])
        waiting[day] = count


@_in_any_order
def tally_innovations(
    rules: Rules, expected: Expected, calls: Calls, rates: Array, found: Innovations
) -> None:
    """The twin of `Surprises.innovations`, but for `first_calls`. `rates` is (days, slots)."""
    edges, last_gap_band, service_rate, balk, hazard, relevance = expected
    kinds, slots, wait, abandoned = calls.kind, calls.slot, calls.wait, calls.abandoned
    arrival, held, marks, most = calls.arrival, calls.held, calls.marks, 0
    sums, work = found.by_band, found.work
    for total in calls.total:
        most = max(most, total)
    bands, due, excess = np.empty(most, np.int64), np.empty(most), np.empty(most)
    due_by = np.zeros(len(relevance) + 1)
    for day in range(len(calls.first)):
        for slot in range(len(relevance)):
            due_by[slot + 1] = due_by[slot] + rates[day, slot]
        first = start = calls.first[day]
        stop = first + calls.total[day]
        # First all that can be worked out call by call, on vectors.
        while start < stop:
            end = _end_of_run(kinds, slots, start, stop, work.shape[1] == 1)
            kind, slot = kinds[start], slots[start]
            base = due_by[slot] - rates[day, slot] * rules.edges[slot]
            rise, rate, weight = (
                rates[day, slot] / rules.unit,
                service_rate[kind, slot],
                relevance[slot],
            )
            worked, waited, waiting, lost, balked = 0.0, 0.0, 0, 0, 0
            for call in range(u64(start), u64(end)):
                own, left, waits = call - u64(first), abandoned[call], wait[call] > 0
                unserved = left | (marks[call] & BLOCKED != 0)
                level = np.int64(waits)
                for edge in range(len(EDGES)):
                    level += wait[call] >= edges[edge]
                bands[own] = -1 if unserved & ~waits else level
                due[own] = base + rise * arrival[call]
                surprise = 0.0 if unserved else held[call] * rate - 1
                excess[own] = surprise * weight
                worked, waited = worked + surprise, waited + wait[call]
                waiting, lost, balked = waiting + waits, lost + left, balked + (left & ~waits)
            work[day, kind, slot] += worked
            if balk[kind]:
                sums[day, BALKS] += weight * (balked - balk[kind] * (waiting + balked))
            if hazard[kind, slot]:
                sums[day, HANG_UPS] += weight * (lost - balked - hazard[kind, slot] * waited)
            start = end

        # Then what depends on the call before.
        band, gap_band, before, weight = 0, 0, 0.0, relevance[0]
        for own in range(u64(stop - first)):
            band = max(band, 1) if bands[own] < 0 else bands[own]
            sums[day, u64(SERVICES + band)] += excess[own]
            if not marks[u64(first) + own] & REDIALLED:
                sums[day, u64(GAPS + gap_band)] += weight * (1 - (due[own] - before))
                gap_band, before = min(band, last_gap_band), due[own]
                weight = relevance[slots[u64(first) + own]]
        sums[day, GAPS + gap_band] -= weight * (due_by[-1] - before)
