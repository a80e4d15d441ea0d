"""Several skills with no further rules, which need no event list either.

The end of a call matters only if someone is waiting for that agent. Otherwise it is enough to ask,
when a call arrives, whether a group's first free time has passed. That saves most of the events.

If two groups with callers waiting come free at the very same instant, the one whose call began
first goes first. That is not known here, so such a day is left to `run_events`.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ccmodel.centre.compiled.events import NOBODY, next_call, run_events
from ccmodel.centre.compiled.fifo import arrive
from ccmodel.centre.compiled.free_times import (
    NEVER,
    PADDING,
    line_up,
    overhang,
    replace_from,
    still_in_progress,
    whole_lanes,
)
from ccmodel.centre.compiled.jit import compiled, inner, u64
from ccmodel.centre.compiled.records import NOT_RUN, Calls, Draws, Rules
from ccmodel.centre.sync import ARRIVALS, PATIENCE, SERVICE, WRAP_UP
from variance.checks import Array

MOST_AGENTS = 256  # in a group, beyond which a heap is quicker


class _Scratch(NamedTuple):
    """Working space for one day after another."""

    planned: Array  # each type's arrival times, laid out as its variates are
    slot_ends: Array
    places: Array  # of each type's next call in those
    heads: Array  # each type's queue, as a list linked by `behind`
    tails: Array
    behind: Array
    free: Array  # a row for each group, and one for the -1 that pads a list of groups
    off_duty: Array
    finishing: Array
    work: Array  # each group's, since the slot began


def run_skills(rules: Rules, draws: Draws, calls: Calls) -> bool:
    """Fill in `calls`. False means that a day needed more variates than it had."""
    (kinds, groups), most = rules.waits_for.shape, rules.staffing.max()
    whole = partial(np.empty, dtype=np.int64)
    scratch = _Scratch(
        *(np.empty(draws.variates.shape[1]), whole(len(rules.open)), whole(kinds)),
        *(whole(kinds), whole(kinds), whole(draws.room.sum(axis=1).max())),
        np.full((groups + 1, most + PADDING), NEVER),
        *(np.empty((groups, most + 1)), whole(groups), np.empty(groups)),
    )
    if not _run_days(rules, draws, calls, scratch):
        return False
    tied = calls.total == NOT_RUN
    calls.busy[tied], draws.used[tied] = 0, 0
    return not tied.any() or run_events(rules, draws, calls)


@partial(compiled, _nrt=False)
def _run_days(rules: Rules, draws: Draws, calls: Calls, scratch: _Scratch) -> bool:
    for day in range(len(calls.first)):
        for kind in range(len(scratch.heads)):
            first, used = draws.first[day, kind], draws.used[day, kind]
            count = arrive(rules, draws, day, kind, scratch.planned[first:], scratch.slot_ends)
            if count < 0:
                return False
            scratch.planned[first + count], scratch.places[kind] = NEVER, first
            scratch.heads[kind], used[ARRIVALS] = NOBODY, count + 1
            used[SERVICE] = used[PATIENCE] = used[WRAP_UP] = count
        calls.total[day] = _run_day(rules, draws, calls, scratch, day)
    return True


@inner
def _run_day(rules: Rules, draws: Draws, calls: Calls, scratch: _Scratch, day: int) -> int:
    """The day's number of calls, or NOT_RUN after a tie. The last pass is after closing."""
    planned, _, places, heads, tails, behind, free, off_duty, finishing, work = scratch
    variates, scales, tries, skills = draws.variates, rules.scales, rules.tries, rules.skills
    base, groups, slots = calls.first[day], len(skills), len(rules.open)
    arrivals, kind_of = calls.arrival[base:], calls.kind[base:]
    waits, abandoned, held = calls.wait[base:], calls.abandoned[base:], calls.held[base:]
    count, queued = 0, False

    for slot in range(slots + 1):
        opens = rules.edges[slot] * rules.unit
        closes = rules.edges[slot + 1] * rules.unit if slot < slots else NEVER
        width = u64(0)
        for group in range(groups):
            before, agents = (
                rules.staffing[group, slot - 1] * (slot > 0),
                rules.staffing[group, slot],
            )
            ends, left = free[group, :before], finishing[group] * (slot > 0)
            in_progress = still_in_progress(ends, off_duty[group], left, opens)
            finishing[group] = line_up(free[group], off_duty[group], in_progress, agents)
            work[group], width = (
                overhang(free[group, :agents], opens),
                max(width, whole_lanes(agents)),
            )

        while True:
            kind, now = u64(0), NEVER
            for other in range(u64(len(places))):
                due = planned[u64(places[other])]
                kind, now = (other, due) if due < now else (kind, now)

            # Of the groups that someone is waiting for, which comes free first?
            group, soonest, tied = NOBODY, NEVER, False
            for other in range(groups if queued else 0):
                wanted = False
                for skill in skills[other]:
                    wanted |= (skill >= 0) & (heads[skill] != NOBODY)
                if wanted and free[other, 0] <= soonest:
                    tied = free[other, 0] == soonest
                    group, soonest = group if tied else other, free[other, 0]
            queued = group != NOBODY or tied

            if soonest <= now and soonest < closes:
                # Those who were idle when the slot began do look in the order of their groups.
                if tied and soonest >= opens:
                    return NOT_RUN
                now = max(soonest, opens)
                call = next_call(rules, heads, behind, arrivals, waits, group, now)
                if call == NOBODY:
                    continue
                own = u64(call)
                heads[kind_of[own]] = behind[own]
            elif now < closes:
                own, place, count = u64(count), u64(places[kind]), count + 1
                places[kind] += 1
                # An arrival that rounds up to the closing time belongs to the last slot.
                at = u64(min(slot, slots - 1))
                arrivals[own], kind_of[own] = now, kind
                held[own] = variates[SERVICE, place] * scales[SERVICE, kind, at]
                if rules.drawn[kind, WRAP_UP]:
                    held[own] += variates[WRAP_UP, place] * scales[WRAP_UP, kind, at]
                group = NOBODY
                for turn in range(tries.shape[1] - 1, -1, -1):
                    other = tries[kind, u64(turn)]
                    group = other if free[other, 0] <= now else group
                if group == NOBODY:
                    waits[own] = variates[PATIENCE, place] * scales[PATIENCE, kind, at]
                    abandoned[own], behind[own], queued = True, NOBODY, True
                    if heads[kind] == NOBODY:
                        heads[kind] = own
                    else:
                        behind[u64(tails[kind])] = own
                    tails[kind] = own
                    continue
            else:
                break
            waits[own], abandoned[own] = now - arrivals[own], False
            work[u64(group)] += held[own]
            replace_from(free[u64(group)], u64(0), width, now + held[own])

        calls.slot_ends[day, min(slot, slots - 1)] = count
        for group in range(groups if slot < slots else 0):
            ends = free[group, : rules.staffing[group, slot]]
            calls.busy[day, group, slot] = work[group] - overhang(ends, closes)
    return count
