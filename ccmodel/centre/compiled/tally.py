"""From each call's fate to each day's totals.

Neighbouring calls mostly share a type and period, and such a run is added up on vectors.
"""

from functools import partial

import numpy as np

from ccmodel.centre.compiled.jit import compiled, inlined, u64
from ccmodel.centre.compiled.records import Calls, Rules
from ccmodel.centre.surprises import BALKS, EDGES, GAPS, HANG_UPS, SERVICES, Expected
from variance.checks import Array

_in_any_order = partial(compiled, fastmath={"reassoc", "nsz"})


@inlined
def _end_of_run(kinds: Array, periods: Array, start: int, stop: int, one_kind: bool) -> int:
    end = start + 1
    if one_kind:  # the periods are in order, so bisect
        while end < stop:
            middle = (end + stop) // 2
            end, stop = (middle + 1, stop) if periods[middle] == periods[start] else (end, middle)
    while end < stop and kinds[end] == kinds[start] and periods[end] == periods[start]:
        end += 1
    return end


@_in_any_order
def tally(rules: Rules, calls: Calls, counts: Array, waits: Array) -> None:
    """Add to `counts` (days, types, periods, COUNTS) and `waits` (days, types, periods)."""
    kinds, periods, wait, abandoned = calls.kind, calls.period, calls.wait, calls.abandoned
    for day in range(len(calls.first)):
        start, stop = calls.first[day], calls.first[day] + calls.total[day]
        while start < stop:
            end = _end_of_run(kinds, periods, start, stop, counts.shape[1] == 1)
            kind, period = kinds[start], periods[start]
            threshold = rules.thresholds[kind]
            good, lost, lost_early, waited = 0, 0, 0, 0.0
            for call in range(u64(start), u64(end)):
                good += wait[call] < threshold
                lost += abandoned[call]
                lost_early += abandoned[call] & (wait[call] < threshold)
                waited += wait[call]
            for index, count in enumerate((end - start, good, lost, lost_early)):
                counts[day, kind, period, index] += count
            waits[day, kind, period] += waited
            start = end


@_in_any_order
def tally_surprises(
    expected: Expected, calls: Calls, busyness: Array, sums: Array, work: Array
) -> None:
    """The twin of `Surprises.of_day`: add to each day's `sums`, and to its `work` by cell."""
    edges, intercept, slope, all_calls, service_rate, balk, hazard, last_gap_band = expected
    kinds, periods, wait, abandoned = calls.kind, calls.period, calls.wait, calls.abandoned
    arrival, service, most = calls.arrival, calls.service, 0
    for total in calls.total:
        most = max(most, total)
    bands, due, excess = np.empty(most, np.int64), np.empty(most), np.empty(most)
    for day in range(len(calls.first)):
        first = start = calls.first[day]
        stop = first + calls.total[day]
        while start < stop:
            end = _end_of_run(kinds, periods, start, stop, work.shape[1] == 1)
            kind, period = kinds[start], periods[start]
            base, rise = busyness[day] * intercept[period], busyness[day] * slope[period]
            rate, worked, waited, waiting, lost, balked = (
                service_rate[kind, period],
                0.0,
                0.0,
                0,
                0,
                0,
            )
            for call in range(u64(start), u64(end)):
                own, left, waits = call - u64(first), abandoned[call], wait[call] > 0
                level = np.int64(waits | left)
                for edge in range(len(EDGES)):
                    level += wait[call] >= edges[edge]
                bands[own] = -1 if left & ~waits else level
                due[own] = base + rise * arrival[call]
                surprise = service[call] * rate - 1
                excess[own] = surprise = 0.0 if left else surprise
                worked, waited = worked + surprise, waited + wait[call]
                waiting, lost, balked = waiting + waits, lost + left, balked + (left & ~waits)
            work[day, kind, period] += worked
            if balk[kind]:
                sums[day, BALKS] += balked - balk[kind] * (waiting + balked)
            if hazard[kind, period]:
                sums[day, HANG_UPS] += lost - balked - hazard[kind, period] * waited
            start = end

        band, before = 0, 0.0
        for own in range(u64(stop - first)):
            sums[day, u64(GAPS + min(band, last_gap_band))] += 1 - (due[own] - before)
            band, before = max(band, 1) if bands[own] < 0 else bands[own], due[own]
            sums[day, u64(SERVICES + band)] += excess[own]
        sums[day, GAPS + min(band, last_gap_band)] -= busyness[day] * all_calls - before
