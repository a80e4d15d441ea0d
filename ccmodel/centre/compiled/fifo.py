"""One first-in, first-out queue, which needs no event list.

A call's wait depends only on the calls before it: it starts when the first agent is free. So the
state is each agent's free time. A few dozen are kept in order, by `_serve_in_order`. Any number
can be kept in a tournament tree whose root is the earliest, by `_serve_by_tree`.
"""

from functools import partial

import numpy as np

from ccmodel.centre.compiled.free_times import (
    NEVER,
    PADDING,
    line_up,
    overhang,
    replace_from,
    replaced,
    still_in_progress,
    whole_lanes,
)
from ccmodel.centre.compiled.jit import compiled, inner, u64
from ccmodel.centre.compiled.lanes import LANES, load, store
from ccmodel.centre.compiled.records import Calls, Draws, Rules
from ccmodel.centre.sync import ARRIVALS, PATIENCE, SERVICE, WRAP_UP
from variance.checks import Array

_MOST_IN_ORDER = 64  # agents, beyond which the tree is quicker


def run_fifo(rules: Rules, draws: Draws, calls: Calls) -> bool:
    """Fill in `calls`. False means that a day needed more variates than it had."""
    for_all = draws.service_for_all and draws.patience_for_all
    if not _set_out(rules, draws, calls, for_all):
        return False
    most = rules.staffing.max()
    off_duty = np.empty(2 * most + 1)
    if most <= _MOST_IN_ORDER and for_all:
        _serve_in_order(rules, calls, np.empty(most + PADDING), off_duty)
    else:
        tree, leaves = np.empty(4 * most + 4), np.empty(4 * most + 4, np.uint64)
        _serve_by_tree(rules, draws, calls, tree, leaves, off_duty)
    return True


@inner
def arrive(rules: Rules, draws: Draws, day: int, kind: int, times: Array, ends: Array) -> int:
    """Write a type's arrival times, and their count by the end of each slot. -1 is too many."""
    first, room, edges = draws.first[day, kind], u64(draws.room[day, kind]), rules.edges
    gaps = draws.variates[ARRIVALS, first:]
    count, ahead = u64(0), gaps[0]
    for slot in range(len(ends)):
        start, expected = edges[slot], draws.expected[day, kind, slot]
        while ahead < expected:
            times[count] = (start + ahead / expected) * rules.unit
            count += u64(1)
            if count == room:
                return -1
            ahead += gaps[count]
        ahead, ends[slot] = ahead - expected, count
    return int(ends[-1])


@inner
def _count_given(rules: Rules, times: Array, ends: Array) -> int:
    count = 0
    for slot in range(len(ends)):
        closes = rules.edges[slot + 1] * rules.unit if slot + 1 < len(ends) else NEVER
        while count < len(times) and times[count] < closes:
            count += 1
        ends[slot] = count
    return count


@partial(compiled, _nrt=False)
def _set_out(rules: Rules, draws: Draws, calls: Calls, for_all: bool) -> bool:
    """The arrivals and, if all calls draw them, the time held and the patience in `wait`."""
    for day in range(len(calls.first)):
        first, ends = calls.first[day], calls.slot_ends[day]
        if draws.given:
            count = _count_given(rules, calls.arrival, ends)
        else:
            count = arrive(rules, draws, day, np.int64(0), calls.arrival[first:], ends)
        if count < 0:
            return False
        used, start = draws.used[day, 0], u64(first)
        calls.total[day] = used[SERVICE] = used[PATIENCE] = used[WRAP_UP] = count
        used[ARRIVALS] = count + 1
        for slot in range(len(ends) if for_all else 0):
            stop, scales = u64(first + ends[slot]), rules.scales[:, 0, slot]
            for times, scale in ((calls.held, scales[SERVICE]), (calls.wait, scales[PATIENCE])):
                for call in range(start, stop if scale != 1 else start):
                    times[call] *= scale
            wrap_up_scale = scales[WRAP_UP]
            for call in range(start, stop if rules.drawn[0, WRAP_UP] else start):
                calls.held[call] += draws.variates[WRAP_UP, call] * wrap_up_scale
            start = stop
    return True


@partial(compiled, _nrt=False)
def _serve_in_order(rules: Rules, calls: Calls, free: Array, off_duty: Array) -> None:
    """Slot by slot, settle the calls that could start in it. The last pass is after closing."""
    arrivals, waits, abandoned, held = calls.arrival, calls.wait, calls.abandoned, calls.held
    staffing = rules.staffing[0]
    for day in range(len(calls.first)):
        call, stop = u64(calls.first[day]), u64(calls.first[day] + calls.total[day])
        ends, finishing = free[:0], np.int64(0)
        for slot in range(len(staffing)):
            is_open, agents = slot + 1 < len(staffing), staffing[slot]
            opens = rules.edges[slot] * rules.unit
            closes = rules.edges[slot + 1] * rules.unit if is_open else np.nan
            in_progress = still_in_progress(ends, off_duty, finishing, opens)
            finishing, ends = line_up(free, off_duty, in_progress, agents), free[:agents]
            for agent in range(agents):
                free[agent] = max(free[agent], opens)
            # The first sixteen stay in registers, and the very first in one of its own.
            low, high, width = load(free, 0), load(free, LANES), whole_lanes(max(agents, 2 * LANES))
            earliest, work = free[0], overhang(ends, opens)
            while call < stop:
                arrival = arrivals[call]
                start = arrival if arrival > earliest else earliest
                if start >= closes:
                    break
                if start > arrival + waits[call]:
                    abandoned[call] = True
                else:
                    waits[call], work, end = start - arrival, work + held[call], start + held[call]
                    earliest = end if end < low[1] else low[1]
                    low = replaced(low, high, end)
                    if agents > LANES:
                        high = replaced(high, load(free, 2 * LANES), end)
                        replace_from(free, u64(2 * LANES), width, end)
                call += u64(1)
            store(free, 0, low)
            store(free, LANES, high)
            if is_open:
                calls.busy[day, 0, slot] = work - overhang(ends, closes)


@partial(compiled, _nrt=False)
def _serve_by_tree(
    rules: Rules, draws: Draws, calls: Calls, tree: Array, leaves: Array, off_duty: Array
) -> None:
    """The same for any number of agents, and for strategies that draw a time only if needed."""
    for day in range(len(calls.first)):
        _serve_a_day(rules, draws, calls, day, tree, leaves, off_duty)


@inner
def _serve_a_day(
    rules: Rules, draws: Draws, calls: Calls, day: int, tree: Array, leaves: Array, off_duty: Array
) -> None:
    first, count = calls.first[day], calls.total[day]
    arrivals, slot_ends, came_in = calls.arrival[first:], calls.slot_ends[day], u64(0)
    waits, abandoned, held = calls.wait[first:], calls.abandoned[first:], calls.held[first:]
    services, patiences = draws.variates[SERVICE, first:], draws.variates[PATIENCE, first:]
    service_scale, patience_scale = rules.scales[SERVICE, 0], rules.scales[PATIENCE, 0]
    wraps_up, wrap_up_scale = rules.drawn[0, WRAP_UP], rules.scales[WRAP_UP, 0]
    wrap_ups = draws.variates[WRAP_UP if wraps_up else SERVICE, first:]
    service_for_all, patience_for_all = draws.service_for_all, draws.patience_for_all
    for_all = service_for_all and patience_for_all
    staffing, keys = rules.staffing[0], tree.view(np.uint64)
    call = next_service = next_patience = u64(0)
    ends, finishing = tree[:0], np.int64(0)
    # A mask picks each winner in the tree, since a branch would be guessed wrongly half the time.
    # If the compiler knew that this is 63, it would put the branch back.
    sign_bit = u64(63 + (count >> 62))

    for slot in range(len(staffing)):
        is_open, agents = slot + 1 < len(staffing), staffing[slot]
        opens = rules.edges[slot] * rules.unit
        closes = rules.edges[slot + 1] * rules.unit if is_open else NEVER
        size, finishing = _restaff(tree, leaves, ends, off_duty, finishing, agents, opens)
        ends = tree[size : size + agents]
        leaf, free, work = leaves[1], tree[1], overhang(ends, opens)
        while call < u64(count):
            arrival = arrivals[call]
            start = arrival if arrival > free else free
            if start >= closes and is_open:
                break
            patience, service = waits[call], held[call]
            if not for_all:
                while call >= u64(slot_ends[came_in]):
                    came_in += u64(1)
                patience = patiences[next_patience] * patience_scale[came_in]
                service = services[next_service] * service_scale[came_in]
                if wraps_up:
                    service += wrap_ups[call] * wrap_up_scale[came_in]
            gives_up = start > arrival + patience
            next_patience += u64(patience_for_all | (start > arrival))
            next_service += u64(service_for_all | (not gives_up))
            waits[call] = patience if gives_up else start - arrival
            abandoned[call], held[call] = gives_up, service
            call += u64(1)
            if gives_up:
                continue
            work += service
            # The agent's new free time plays its way up the tree.
            free, node = start + service, leaf
            while node > u64(1):
                tree[node], leaves[node] = free, leaf
                rival = node ^ u64(1)
                lost = u64(0) - ((keys[rival] - np.float64(free).view(np.uint64)) >> sign_bit)
                leaf ^= (leaf ^ leaves[rival]) & lost
                free = tree[rival] if tree[rival] < free else free
                node >>= u64(1)
            tree[1] = free
        if is_open:
            calls.busy[day, 0, slot] = work - overhang(ends, closes)
    used = draws.used[day, 0]
    used[SERVICE], used[PATIENCE] = next_service, next_patience


@inner
def _restaff(
    tree: Array,
    leaves: Array,
    ends: Array,
    off_duty: Array,
    finishing: int,
    agents: int,
    now: float,
) -> tuple[int, int]:
    """Rebuild the tree for a slot. Return its size and the calls that go on outside it."""
    in_progress = still_in_progress(ends, off_duty, finishing, now)
    finishing = max(in_progress - agents, 0)
    if finishing:
        _smallest_first(off_duty, in_progress, finishing)
    size = 1
    while size < agents:
        size *= 2
    for agent in range(size):
        taken = finishing + agent
        idle = now if agent < agents else NEVER
        tree[size + agent] = off_duty[taken] if taken < in_progress else idle
        leaves[size + agent] = size + agent
    for node in range(size - 1, 0, -1):
        winner = 2 * node + (tree[2 * node + 1] < tree[2 * node])
        tree[node], leaves[node] = tree[winner], leaves[winner]
    return size, finishing


@inner
def _smallest_first(values: Array, count: int, smallest: int) -> None:
    """Move the `smallest` least of the first `count` values to the front (Hoare's selection)."""
    low, high = 0, count - 1
    while low < high:
        pivot, left, right = values[(low + high) // 2], low, high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while values[right] > pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        if smallest <= right:
            high = right
        elif smallest >= left:
            low = left
        else:
            return
