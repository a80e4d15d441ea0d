"""From each call's fate to each day's totals."""

from ccmodel.centre.compiled.jit import compiled, u64
from ccmodel.centre.compiled.records import Calls, Rules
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
