"""Any centre, event by event: for several skills, and for all draws from one stream.

Only the ends of service need a heap. A caller who hangs up changes nothing for the others, so is
noticed only when an agent reaches that place in the queue.
"""

import numpy as np

from ccmodel.centre.compiled.jit import compiled
from ccmodel.centre.compiled.records import ARRIVALS, PATIENCE, SERVICE, Calls, Draws, Rules

_NEVER = np.inf
_NOBODY = -1


@compiled
def run_events(rules: Rules, draws: Draws, calls: Calls) -> bool:
    """Fill in `calls`. False means that a day needed more variates than it had."""
    for day in range(len(calls.first)):  # noqa: SIM110 (Numba has no all() over a generator)
        if not _run_day(rules, draws, calls, day):
            return False
    return True


@compiled
def _run_day(rules: Rules, draws: Draws, calls: Calls, day: int) -> bool:
    length, staffing, expected_calls, service_scale, patience_scale = rules[:5]
    patient, tries, skills, priorities = rules[6:]
    (groups, periods), kinds = staffing.shape, len(expected_calls)
    variates, first, room, used = draws.variates, draws.first[day], draws.room[day], draws.used[day]
    given, service_for_all, patience_for_all, single = draws[5:]
    busyness, busy_time, base = draws.busyness[day], calls.busy[day], calls.first[day]
    arrivals, kind_of, period_of = calls.arrival[base:], calls.kind[base:], calls.period[base:]
    waits, abandoned, services = calls.wait[base:], calls.abandoned[base:], calls.service[base:]

    # Each type's next arrival, and its queue as a linked list.
    due, ahead, due_period = np.empty(kinds), np.zeros(kinds), np.zeros(kinds, np.int64)
    heads, tails = np.full(kinds, _NOBODY), np.full(kinds, _NOBODY)
    behind = np.empty(room.sum(), np.int64)
    # Each group's state, and the heap of (end of service, order of starting, group).
    capacity, serving = np.zeros(groups, np.int64), np.zeros(groups, np.int64)
    since = np.zeros(groups)
    most = 2
    for group in range(groups):
        most += staffing[group].max()
    ends, tickets = np.full(2 * most, _NEVER), np.zeros(2 * most, np.int64)
    # Numba's closures cannot assign to outer variables, so these counters are in an array.
    in_service, started, period, short = range(4)
    state = np.array([0, 0, -1, 0])

    def draw(kind: int, what: int) -> float:
        if what == PATIENCE and patient[kind] and not given:
            return _NEVER
        stream = (0, 0) if single else (kind, what)
        position = used[stream]
        used[stream] = position + 1
        if position < room[kind]:
            return variates[what, first[kind] + position]
        state[short] = not given
        return _NEVER

    def plan_arrival(kind: int) -> None:
        if given:
            due[kind] = draw(kind, ARRIVALS)
            return
        position, index = ahead[kind] + draw(kind, ARRIVALS), due_period[kind]
        due[kind] = _NEVER
        while index < periods:
            expected = expected_calls[kind, index] * busyness
            if position < expected:
                due[kind] = (index + position / expected) * length
                break
            position, index = position - expected, index + 1
        ahead[kind], due_period[kind] = position, index

    def count_busy_time(group: int, now: float) -> None:
        if 0 <= state[period] < periods:
            on_calls = min(serving[group], capacity[group])
            busy_time[group, state[period]] += (now - since[group]) * on_calls
        since[group] = now

    def start(call: int, group: int, now: float) -> None:
        kind = kind_of[call]
        if not service_for_all:
            services[call] = draw(kind, SERVICE) * service_scale[kind, period_of[call]]
        waits[call], abandoned[call] = now - arrivals[call], False
        serving[group] += 1
        end, node = now + services[call], state[in_service]
        while node and end < ends[(node - 1) >> 1]:
            parent = (node - 1) >> 1
            ends[node], tickets[node] = ends[parent], tickets[parent]
            node = parent
        ends[node], tickets[node] = end, state[started] << 16 | group
        state[in_service] += 1
        state[started] += 1

    def finish_earliest() -> int:
        group = tickets[0] & 0xFFFF
        last = state[in_service] = state[in_service] - 1
        end, ticket, node = ends[last], tickets[last], 0
        ends[last] = _NEVER
        while 2 * node + 1 < last:
            left, right = 2 * node + 1, 2 * node + 2
            tied = (ends[right] == ends[left]) & (tickets[right] < tickets[left])
            child = left + ((ends[right] < ends[left]) | tied)
            if end < ends[child] or (end == ends[child] and ticket < tickets[child]):
                break
            ends[node], tickets[node] = ends[child], tickets[child]
            node = child
        if last:
            ends[node], tickets[node] = end, ticket
        return group

    def next_call(group: int, now: float) -> int:
        best, best_priority, best_arrival = _NOBODY, 0, _NEVER
        for skill in range(skills.shape[1]):
            kind, priority = skills[group, skill], priorities[group, skill]
            if kind < 0:
                break
            call = heads[kind]
            # While a call waits, its entry in `waits` is its patience.
            while call != _NOBODY and now > arrivals[call] + waits[call]:
                call = behind[call]
            heads[kind] = call
            if call != _NOBODY and (
                best == _NOBODY
                or priority < best_priority
                or (priority == best_priority and arrivals[call] < best_arrival)
            ):
                best, best_priority, best_arrival = call, priority, arrivals[call]
        if best != _NOBODY:
            heads[kind_of[best]] = behind[best]
        return best

    for kind in range(kinds):
        plan_arrival(kind)
    count, closes, next_kind = 0, 0.0, int(due.argmin())
    while not state[short]:
        now = min(closes, ends[0], due[next_kind])
        if now == _NEVER:
            break
        if now == closes:
            for group in range(groups):
                count_busy_time(group, now)
            state[period] += 1
            closes = (state[period] + 1) * length if state[period] < periods else _NEVER
            for group in range(groups):
                capacity[group] = staffing[group, min(state[period], periods - 1)]
            freed, last_freed = 0, groups - 1
        elif now == ends[0]:
            freed = last_freed = finish_earliest()
            count_busy_time(freed, now)
            serving[freed] -= 1
        else:
            call, kind, index = count, next_kind, min(state[period], periods - 1)
            count += 1
            arrivals[call], kind_of[call], period_of[call] = now, kind, index
            if service_for_all:
                services[call] = draw(kind, SERVICE) * service_scale[kind, index]
            if patience_for_all:
                waits[call] = draw(kind, PATIENCE) * patience_scale[kind, index]
            plan_arrival(kind)
            for other in range(kinds):
                next_kind = other if other == 0 or due[other] < due[next_kind] else next_kind
            group = _NOBODY
            for turn in range(tries.shape[1]):
                group = tries[kind, turn]
                if group < 0 or serving[group] < capacity[group]:
                    break
                group = _NOBODY
            if group != _NOBODY:
                count_busy_time(group, now)
                start(call, group, now)
                continue
            if not patience_for_all:
                waits[call] = draw(kind, PATIENCE) * patience_scale[kind, index]
            abandoned[call], behind[call] = True, _NOBODY
            if heads[kind] == _NOBODY:
                heads[kind] = call
            else:
                behind[tails[kind]] = call
            tails[kind] = call
            continue
        for group in range(freed, last_freed + 1):
            while serving[group] < capacity[group]:
                call = next_call(group, now)
                if call == _NOBODY:
                    break
                start(call, group, now)
    calls.total[day] = count
    return not state[short]
