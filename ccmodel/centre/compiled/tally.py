"""From each call's fate to each day's totals."""

from ccmodel.centre.compiled.jit import compiled, u64
from ccmodel.centre.compiled.records import Calls, Rules
from ccmodel.centre.surprises import BALKS, EDGES, GAPS, HANG_UPS, SERVICES, Expected
from variance.checks import Array


@compiled
def tally(rules: Rules, calls: Calls, counts: Array, waits: Array) -> None:
    """Add to `counts` (days, types, periods, COUNTS) and `waits` (days, types, periods)."""
    for day in range(len(calls.first)):
        start, stop = calls.first[day], calls.first[day] + calls.total[day]
        kinds, periods = calls.kind[start:stop], calls.period[start:stop]
        wait, abandoned = calls.wait[start:stop], calls.abandoned[start:stop]
        call = u64(0)
        # Neighbours mostly share a cell, whose sums can then stay in registers.
        while call < len(wait):
            kind, period, began = kinds[call], periods[call], call
            threshold = rules.thresholds[kind]
            good, lost, lost_early, waited = 0, 0, 0, 0.0
            while call < len(wait) and kinds[call] == kind and periods[call] == period:
                good += wait[call] < threshold
                lost += abandoned[call]
                lost_early += abandoned[call] & (wait[call] < threshold)
                waited += wait[call]
                call += u64(1)
            counts[day, kind, period, 0] += call - began
            counts[day, kind, period, 1] += good
            counts[day, kind, period, 2] += lost
            counts[day, kind, period, 3] += lost_early
            waits[day, kind, period] += waited


@compiled
def tally_surprises(
    expected: Expected, calls: Calls, busyness: Array, sums: Array, work: Array
) -> None:
    """The twin of `Surprises.of_day`: add to each day's `sums`, and to its `work` by cell."""
    edges, intercept, slope, all_calls, service_rate, balk, hazard, last_gap_band = expected
    for day in range(len(calls.first)):
        band, due, balks, hang_ups = 0, 0.0, 0.0, 0.0
        for index in range(calls.first[day], calls.first[day] + calls.total[day]):
            call = u64(index)
            kind, period = calls.kind[call], calls.period[call]
            wait, left = calls.wait[call], calls.abandoned[call]
            before, due = (
                due,
                busyness[day] * (intercept[period] + slope[period] * calls.arrival[call]),
            )
            sums[day, u64(GAPS + min(band, last_gap_band))] += 1 - (due - before)
            queued, balked = (wait > 0) | left, left & (wait == 0)
            passed = 0
            for edge in range(len(EDGES)):
                passed += wait >= edges[edge]
            band = max(band, 1) if balked else queued + passed
            excess = 0.0 if left else calls.service[call] * service_rate[kind, period] - 1
            sums[day, u64(SERVICES + band)] += excess
            work[day, kind, period] += excess
            balks += (balk[kind] > 0) * queued * (balked - balk[kind])
            rate = hazard[kind, period]
            hang_ups += ((rate > 0) & left & (wait > 0)) - rate * wait
        sums[day, GAPS + min(band, last_gap_band)] -= busyness[day] * all_calls - due
        sums[day, BALKS], sums[day, HANG_UPS] = balks, hang_ups
