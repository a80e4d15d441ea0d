"""One first-in, first-out queue, which needs no event list.

A call's wait depends only on the calls before it: it starts when the first agent is free. So the
state is each agent's free time, kept in a tournament tree whose root is the earliest.
"""

from functools import partial

import numpy as np

from ccmodel.centre.compiled.jit import compiled, inner, u64
from ccmodel.centre.compiled.records import Calls, Draws, Rules
from ccmodel.centre.sync import ARRIVALS, PATIENCE, SERVICE, WRAP_UP
from variance.checks import Array

_NEVER = np.inf


def run_fifo(rules: Rules, draws: Draws, calls: Calls) -> bool:
    """Fill in `calls`. False means that a day needed more variates than it had."""
    most = rules.staffing.max()
    tree, leaves = np.empty(4 * most + 4), np.empty(4 * most + 4, np.uint64)
    return _run_days(rules, draws, calls, tree, leaves, np.empty(2 * most + 1))


@partial(compiled, _nrt=False)
def _run_days(
    rules: Rules, draws: Draws, calls: Calls, tree: Array, leaves: Array, off_duty: Array
) -> bool:
    for day in range(len(calls.first)):
        if not _arrive(rules, draws, calls, day):
            return False
        _serve(rules, draws, calls, day, tree, leaves, off_duty)
    return True


@inner
def _arrive(rules: Rules, draws: Draws, calls: Calls, day: int) -> bool:
    first, room = draws.first[day, 0], draws.room[day, 0]
    gaps = draws.variates[ARRIVALS, first : first + room]
    arrival, slot, edges = calls.arrival[first:], calls.slot[first:], rules.edges
    slots = len(rules.open)
    if draws.given:
        index = 0
        for call in range(room):
            while index < slots - 1 and gaps[call] >= edges[index + 1] * rules.unit:
                index += 1
            arrival[call], slot[call] = gaps[call], index
        calls.total[day] = room
        return True
    count, ahead = u64(0), gaps[0]
    for index in range(slots):
        start, expected = edges[index], draws.expected[day, 0, index]
        while ahead < expected:
            arrival[count], slot[count] = (start + ahead / expected) * rules.unit, index
            count += u64(1)
            if count == u64(room):
                return False
            ahead += gaps[count]
        ahead -= expected
    calls.total[day], draws.used[day, 0, ARRIVALS] = count, count + u64(1)
    return True


@inner
def _serve(
    rules: Rules, draws: Draws, calls: Calls, day: int, tree: Array, leaves: Array, off_duty: Array
) -> None:
    """Slot by slot, settle the calls that could start in it. The last pass is after closing."""
    first, count = calls.first[day], calls.total[day]
    arrivals, slots = calls.arrival[first:], calls.slot[first:]
    waits, abandoned, held = calls.wait[first:], calls.abandoned[first:], calls.held[first:]
    services, patiences = draws.variates[SERVICE, first:], draws.variates[PATIENCE, first:]
    service_scale, patience_scale = rules.scales[SERVICE, 0], rules.scales[PATIENCE, 0]
    wraps_up, wrap_up_scale = rules.drawn[0, WRAP_UP], rules.scales[WRAP_UP, 0]
    wrap_ups = draws.variates[WRAP_UP if wraps_up else SERVICE, first:]
    service_for_all, patience_for_all = draws.service_for_all, draws.patience_for_all
    staffing, keys = rules.staffing[0], tree.view(np.uint64)
    call = next_service = next_patience = u64(0)
    ends, finishing = tree[:0], np.int64(0)
    # A mask picks each winner in the tree, since a branch would be guessed wrongly half the time.
    # If the compiler knew that this is 63, it would put the branch back.
    sign_bit = u64(63 + (count >> 62))

    for slot in range(len(staffing)):
        is_open, agents = slot + 1 < len(staffing), staffing[slot]
        opens = rules.edges[slot] * rules.unit
        closes = rules.edges[slot + 1] * rules.unit if is_open else _NEVER
        size, finishing = _restaff(tree, leaves, ends, off_duty, finishing, agents, opens)
        ends = tree[size : size + agents]
        leaf, free, work = leaves[1], tree[1], _overhang(ends, opens)
        while call < u64(count):
            arrival = arrivals[call]
            start = arrival if arrival > free else free
            if start >= closes and is_open:
                break
            patience = patiences[next_patience] * patience_scale[slots[call]]
            service = services[next_service] * service_scale[slots[call]]
            if wraps_up:
                service += wrap_ups[call] * wrap_up_scale[slots[call]]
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
            calls.busy[day, 0, slot] = work - _overhang(ends, closes)
    used = draws.used[day, 0]
    used[SERVICE], used[PATIENCE], used[WRAP_UP] = next_service, next_patience, count


@inner
def _overhang(ends: Array, time: float) -> float:
    total = 0.0
    for end in ends:
        total += max(end - time, 0.0)
    return total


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
    """Rebuild the tree for a slot. Return its size and the calls that go on outside it.

    If more calls are in progress than there are agents, none can start until the shortest have
    ended. So the agents take the longest, and `off_duty` keeps the rest in case staffing rises.
    """
    in_progress = 0
    for index in range(finishing + len(ends)):
        end = off_duty[index] if index < finishing else ends[index - finishing]
        off_duty[in_progress] = end
        in_progress += end > now
    finishing = max(in_progress - agents, 0)
    if finishing:
        _smallest_first(off_duty, in_progress, finishing)
    size = 1
    while size < agents:
        size *= 2
    for agent in range(size):
        taken = finishing + agent
        idle = now if agent < agents else _NEVER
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
