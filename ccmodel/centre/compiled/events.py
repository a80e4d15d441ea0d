"""Any centre, event by event: with redials, a limited queue, overflow or a single stream.

The ends of service are kept in a heap. A caller who hangs up mostly changes nothing for the
others, so is noticed only when an agent reaches that place in the queue. Where the moment matters,
it goes in a second heap of *timers*, as do redials and overflows.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ccmodel.centre.compiled.free_times import NEVER
from ccmodel.centre.compiled.jit import compiled, inner, u64
from ccmodel.centre.compiled.records import (
    BLOCKED,
    NOT_RUN,
    REDIALLED,
    UNLIMITED,
    Calls,
    Draws,
    Rules,
)
from ccmodel.centre.sync import ARRIVALS, PATIENCE, REDIAL, SERVICE, WRAP_UP
from variance.checks import Array

NOBODY = -1
# A heap's ticket breaks ties. From its highest bits it holds a timer's kind, a call and a group.
_RINGS_AGAIN, _OVERFLOWS, _HANGS_UP = range(3)
_KIND_BITS, _CALL_BITS = 56, 8
_GROUP_MASK, _CALL_MASK = (1 << _CALL_BITS) - 1, (1 << _KIND_BITS - _CALL_BITS) - 1


class _Scratch(NamedTuple):
    """Working space for one day after another."""

    due: Array  # each type's next first attempt
    ahead: Array  # the expected calls from the start of its slot to then
    due_slot: Array
    heads: Array  # each type's queue, as a list linked by `behind`
    tails: Array
    behind: Array
    redial_after: Array  # each call's
    slot_of: Array
    capacity: Array  # each group's
    serving: Array
    since: Array
    ends: Array  # a heap
    end_tickets: Array
    timers: Array  # another
    timer_tickets: Array


def run_events(rules: Rules, draws: Draws, calls: Calls) -> bool:
    """Fill in `calls`. False means that a day needed more variates than it had."""
    kinds, groups = rules.waits_for.shape
    room = int(draws.room.sum(axis=1).max())
    agents, timers = rules.staffing.max(axis=1).sum() + 2, room * (1 + rules.overflows.shape[1]) + 2
    times, whole = np.empty, partial(np.empty, dtype=np.int64)
    scratch = _Scratch(
        *(times(kinds), times(kinds), whole(kinds)),
        *(whole(kinds), whole(kinds), whole(room), times(room), whole(room)),
        *(whole(groups), whole(groups), times(groups)),
        *(times(agents), whole(agents), times(timers), whole(timers)),
    )
    return _run_days(rules, draws, calls, scratch)


@inner
def _push(times: Array, tickets: Array, size: int, time: float, ticket: int) -> None:
    """Add to a heap of `size` entries."""
    node = u64(size)
    times[node + u64(1)] = NEVER
    while node:
        parent = (node - u64(1)) >> u64(1)
        if time > times[parent] or (time == times[parent] and ticket > tickets[parent]):
            break
        times[node], tickets[node] = times[parent], tickets[parent]
        node = parent
    times[node], tickets[node] = time, ticket


@inner
def _pop(times: Array, tickets: Array, size: int) -> int:
    """Take the earliest of a heap's `size` entries, and give its ticket."""
    taken, last, node = tickets[0], u64(size - 1), u64(0)
    time, ticket = times[last], tickets[last]
    times[last] = NEVER
    while node + node + u64(1) < last:
        left, right = node + node + u64(1), node + node + u64(2)
        tied = (times[right] == times[left]) & (tickets[right] < tickets[left])
        child = left + u64((times[right] < times[left]) | tied)
        if time < times[child] or (time == times[child] and ticket < tickets[child]):
            break
        times[node], tickets[node] = times[child], tickets[child]
        node = child
    if last:
        times[node], tickets[node] = time, ticket
    return taken


@inner
def next_call(
    rules: Rules, heads: Array, behind: Array, arrivals: Array, waits: Array, group: int, now: float
) -> int:
    """The call that a free agent would take. Callers who have hung up leave the queues' heads."""
    best, best_priority, best_arrival = NOBODY, 0, NEVER
    for skill in range(rules.skills.shape[1]):
        kind, priority = rules.skills[u64(group), skill], rules.priorities[u64(group), skill]
        if kind < 0:
            break
        call = heads[u64(kind)]
        # While a call waits, its entry in `waits` is its patience.
        while call != NOBODY and now > arrivals[u64(call)] + waits[u64(call)]:
            call = behind[u64(call)]
        heads[u64(kind)] = call
        if call == NOBODY:
            continue
        arrival = arrivals[u64(call)]
        if arrival + rules.waits_for[u64(kind), u64(group)] <= now and (
            best == NOBODY
            or priority < best_priority
            or (priority == best_priority and arrival < best_arrival)
        ):
            best, best_priority, best_arrival = call, priority, arrival
    return best


@inner
def _ticket(timer: int, call: int, group: int) -> int:
    return timer << _KIND_BITS | call << _CALL_BITS | group


@partial(compiled, _nrt=False)
def _run_days(rules: Rules, draws: Draws, calls: Calls, scratch: _Scratch) -> bool:
    for day in range(len(calls.first)):
        if calls.total[day] == NOT_RUN and not _run_day(rules, draws, calls, scratch, day):
            return False
    return True


@inner
def _run_day(rules: Rules, draws: Draws, calls: Calls, scratch: _Scratch, day: int) -> bool:
    unit, edges, is_open, staffing, scales, drawn = rules[:6]
    tries, overflows, waits_for, _, _, queue_limit = rules[7:]
    (kinds, groups), slots = waits_for.shape, len(is_open)
    variates, first, room, used = draws.variates, draws.first[day], draws.room[day], draws.used[day]
    given, service_for_all, patience_for_all, single = draws[5:]
    expected_calls, busy_time, base = draws.expected[day], calls.busy[day], calls.first[day]
    arrivals, kind_of, marks = calls.arrival[base:], calls.kind[base:], calls.marks[base:]
    waits, abandoned, held = calls.wait[base:], calls.abandoned[base:], calls.held[base:]
    due, ahead, due_slot, heads, tails, behind, redial_after, slot_of, capacity = scratch[:9]
    serving, since, ends, end_tickets, timers, timer_tickets = scratch[9:]

    def draw(source: int, what: int) -> float:
        """The next variate. Past the last it is never, and the day is found short in the end."""
        stream = (u64(0), 0) if single else (u64(source), what)
        position = used[stream]
        used[stream] = position + 1
        if position < room[u64(source)]:
            return variates[what, u64(first[u64(source)] + position)]
        return NEVER

    def draw_time(call: int, what: int) -> float:
        kind = kind_of[u64(call)]
        source = kind + (kinds if marks[u64(call)] & REDIALLED else 0)
        return draw(source, what) * scales[what, kind, slot_of[u64(call)]]

    def plan_arrival(kind: int) -> None:
        gap, own = draw(kind, ARRIVALS), u64(kind)
        position, index = ahead[own] + gap, u64(slots if given else due_slot[own])
        due[own] = gap if given else NEVER
        while index < u64(slots):
            expected = expected_calls[own, index]
            if position < expected:
                due[own] = (edges[index] + position / expected) * unit
                break
            position, index = position - expected, index + u64(1)
        ahead[own], due_slot[own] = position, index

    def count_busy_time(group: int, slot: int, now: float) -> None:
        own = u64(group)
        if 0 <= slot < slots:
            busy_time[own, u64(slot)] += (now - since[own]) * min(serving[own], capacity[own])
        since[own] = now

    for group in range(groups):
        capacity[group], serving[group], since[group] = 0, 0, 0.0
    next_kind = 0
    for kind in range(kinds):
        heads[kind], ahead[kind], due_slot[kind] = NOBODY, 0.0, 0
        plan_arrival(kind)
        next_kind = kind if due[kind] < due[next_kind] else next_kind
    ends[0] = timers[0] = NEVER
    count = started = in_service = timed = waiting = 0
    slot, closes, most_calls = -1, 0.0, 0
    for source in range(len(room)):
        most_calls += room[source]

    while True:
        # Each event leaves some groups to look for work, or `call` to be started by one of them.
        now = min(min(closes, timers[0]), min(ends[0], due[u64(next_kind)]))
        call = NOBODY
        if now == closes:
            if now == NEVER:
                break
            for group in range(groups):
                count_busy_time(group, slot, now)
                capacity[group] = staffing[group, slot + 1]
            calls.slot_ends[day, max(slot, 0)] = count
            slot += 1
            closes = edges[slot + 1] * unit if slot < slots else NEVER
            group, last_group = 0, groups - 1
        elif now == ends[0]:
            group = last_group = _pop(ends, end_tickets, in_service) & _GROUP_MASK
            in_service -= 1
            count_busy_time(group, slot, now)
            serving[u64(group)] -= 1
        elif now == due[u64(next_kind)] or timer_tickets[0] >> _KIND_BITS == _RINGS_AGAIN:
            kind, mark = next_kind, 0
            if now != due[u64(kind)]:
                lost = _pop(timers, timer_tickets, timed) >> _CALL_BITS & _CALL_MASK
                kind, mark, timed = int(kind_of[lost]), REDIALLED, timed - 1
                if slot == slots or not is_open[slot]:
                    continue
            if count == most_calls:
                return False
            call, own, count = count, u64(count), count + 1
            arrivals[own], kind_of[own], slot_of[own] = now, kind, min(slot, slots - 1)
            marks[own], has = mark, drawn[u64(kind)]
            held[own] = draw_time(call, SERVICE) if service_for_all else 0.0
            waits[own] = draw_time(call, PATIENCE) if patience_for_all & has[PATIENCE] else NEVER
            if has[WRAP_UP]:
                held[own] += draw_time(call, WRAP_UP)
            if has[REDIAL]:
                redial_after[own] = draw_time(call, REDIAL)
            if not mark:
                plan_arrival(kind)
                for other in range(kinds):
                    sooner = other == 0 or due[other] < due[u64(next_kind)]
                    next_kind = other if sooner else next_kind

            group = NOBODY
            for turn in range(tries.shape[1]):
                group = tries[u64(kind), turn]
                if group < 0 or serving[u64(group)] < capacity[u64(group)]:
                    break
                group = NOBODY
            last_group = group
            if group == NOBODY and waiting >= queue_limit:
                waits[own], abandoned[own], marks[own] = 0.0, False, mark | BLOCKED
                if has[REDIAL] and redial_after[own]:
                    again = _ticket(_RINGS_AGAIN, call, 0)
                    _push(timers, timer_tickets, timed, now + redial_after[own], again)
                    timed += 1
                continue
            if group == NOBODY:
                if has[PATIENCE] and not patience_for_all:
                    waits[own] = draw_time(call, PATIENCE)
                abandoned[own], behind[own], waiting = True, NOBODY, waiting + 1
                if heads[u64(kind)] == NOBODY:
                    heads[u64(kind)] = call
                else:
                    behind[u64(tails[u64(kind)])] = call
                tails[u64(kind)] = call
                matters = queue_limit != UNLIMITED or (has[REDIAL] and redial_after[own] > 0)
                if matters and waits[own] < NEVER:
                    _push(
                        timers, timer_tickets, timed, now + waits[own], _ticket(_HANGS_UP, call, 0)
                    )
                    timed += 1
                for turn in range(overflows.shape[1]):
                    if overflows[kind, turn] >= 0:
                        time = now + waits_for[kind, overflows[kind, turn]]
                        _push(timers, timer_tickets, timed, time, _ticket(_OVERFLOWS, call, turn))
                        timed += 1
                continue
        else:
            ticket, timed = _pop(timers, timer_tickets, timed), timed - 1
            whose = ticket >> _CALL_BITS & _CALL_MASK
            if ticket >> _KIND_BITS == _HANGS_UP:
                waiting -= abandoned[whose]
                if abandoned[whose] and drawn[kind_of[whose], REDIAL] and redial_after[whose]:
                    again = _ticket(_RINGS_AGAIN, whose, 0)
                    _push(timers, timer_tickets, timed, now + redial_after[whose], again)
                    timed += 1
                continue
            group = last_group = overflows[kind_of[whose], ticket & _GROUP_MASK]

        while group <= last_group:
            newcomer = call != NOBODY
            if not newcomer and serving[u64(group)] < capacity[u64(group)]:
                call = next_call(rules, heads, behind, arrivals, waits, group, now)
                if call != NOBODY:
                    heads[kind_of[u64(call)]] = behind[u64(call)]
            if call == NOBODY:
                group += 1
                continue
            own = u64(call)
            if not service_for_all:
                held[own] += draw_time(call, SERVICE)
            if not held[own] < NEVER:
                return False
            waits[own], abandoned[own] = now - arrivals[own], False
            count_busy_time(group, slot, now)
            serving[u64(group)] += 1
            _push(ends, end_tickets, in_service, now + held[own], _ticket(0, started, group))
            in_service, started, waiting = in_service + 1, started + 1, waiting - (not newcomer)
            call, group = NOBODY, group + newcomer

    calls.total[day] = calls.slot_ends[day, -1] = count
    for source in range(len(room)):
        for what in range(used.shape[1]):
            if used[source, what] > room[source] and not given:
                return False
    return True
