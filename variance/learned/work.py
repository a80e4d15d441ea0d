"""The work that has been drawn and not yet done, which no queue's length shows."""

import numpy as np

from variance.checks import Array
from variance.learned.plan import Plan


def time_to_run(plan: Plan, channel: Array, time: Array, durations: Array, lengths: Array) -> Array:
    """At each draw, what is left of each timed channel's earlier timeouts, in mean durations.

    `lengths` are those of the lines at each draw. Nothing here depends on a later draw.
    """
    count = len(time)
    begins, ends = np.arange(1, count + 1), time + durations
    waiting = np.zeros((len(plan.timed), count))
    for early, lines in plan.ahead.items():
        own = np.flatnonzero(channel == early)
        # If service is in order of arrival, those who still wait hold the latest draws.
        arrived = np.searchsorted(time[own], time)
        started = np.maximum.accumulate(np.maximum(arrived - lengths[lines].sum(axis=0), 0))
        begins[own] = seen = np.searchsorted(started, np.arange(len(own)), "right")
        before, after = time[seen - 1], time[np.minimum(seen, count - 1)]
        ends[own] = durations[own] + np.where(before == time[own], before, (before + after) / 2)
        totals = np.append(0, durations[own].cumsum())
        drawn = np.searchsorted(own, np.arange(count))
        waiting[plan.timed_rows[early]] = totals[drawn] - totals[started]

    offset = plan.timed_rows[channel] * (count + 1)
    places = np.concatenate(
        [begins + offset, np.maximum(np.searchsorted(time, ends), begins) + offset]
    )
    signs = np.repeat([1.0, -1.0], count)
    size = (len(plan.timed) + 1) * (count + 1)
    running, due = (
        np.bincount(places, changes, size).reshape(-1, count + 1)[:-1, :-1].cumsum(axis=1)
        for changes in (signs, signs * np.concatenate([ends, ends]))
    )
    return (waiting + due - running * time) / plan.mean_durations[:, None]
