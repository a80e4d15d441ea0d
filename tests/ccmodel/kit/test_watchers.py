"""Buffers and stocks, and statistics and traces of SimPy's own objects."""

import math

import numpy as np
import pytest
import simpy
from hypothesis import given, settings
from hypothesis import strategies as st

import variance as vr
from ccmodel.kit import Agents, Buffer, Stock, Trace, source, watch

seeds = st.integers(0, 10**6)


def run_desk(kind, seed, follow):
    """Callers with priorities and patience. Gives what `follow` did, and when each left."""
    env, rng, left = simpy.Environment(), np.random.default_rng(seed), {}
    desk = kind(env, 2, **{"name": "desk"} if issubclass(kind, Agents) else {})
    followed = follow(env, desk)
    ranked = kind is not simpy.Resource

    def caller(n, service, patience, priority):
        options = {"priority": priority, "preempt": kind is not simpy.PriorityResource}
        with desk.request(**options if ranked else {}) as request:
            try:
                if request in (yield request | env.timeout(patience)):
                    yield env.timeout(service)
            except simpy.Interrupt:
                pass
        left[n] = env.now

    columns = range(25), *rng.uniform(0, 6, (2, 25)), rng.integers(3, size=25)
    env.process(source(env, np.sort(rng.uniform(0, 25, 25)), caller, *columns))
    env.run(40)
    return followed, left


class FirstComeFirstServed(Agents):
    def request(self, priority, preempt):
        return super().request()


class NoPreemption(Agents):
    def request(self, priority, preempt):
        return super().request(priority)


@settings(max_examples=15)
@given(seeds)
@pytest.mark.parametrize(
    ("plain", "ours"),
    [
        (simpy.Resource, FirstComeFirstServed),
        (simpy.PriorityResource, NoPreemption),
        (simpy.PreemptiveResource, Agents),
    ],
)
def test_a_plain_resource_has_the_report_and_the_calls_of_agents(plain, ours, seed):
    (trace, agents), _ = run_desk(ours, seed, lambda env, desk: (Trace(env), desk))
    seen, watched_times = run_desk(plain, seed, lambda env, desk: watch(desk))
    found, traced_times = run_desk(plain, seed, lambda env, desk: Trace(env))
    assert watched_times == traced_times == run_desk(plain, seed, lambda env, desk: None)[1]
    assert dict(seen.report()) == dict(agents.report())
    assert (seen.abandoned, seen.interrupted) == (agents.abandoned, agents.interrupted)
    assert found.calls == trace.calls


def run_store(make, seed, follow):
    """Processes put and get at random, and some give up. Gives the waits and the polled levels."""
    env, rng = simpy.Environment(), np.random.default_rng(seed)
    store, waits, levels = make(env), {"put": [], "get": []}, []
    followed = follow(env, store)

    def visitor(side, amount, patience):
        arrival, asked = env.now, [amount] if side == "put" or hasattr(store, "level") else []
        if side == "get" and isinstance(store, simpy.FilterStore):
            asked = [lambda item: item >= amount]
        with getattr(store, side)(*asked) as event:
            yield event | env.timeout(patience)
        waits[side].append(env.now - arrival)

    def poll():
        for time in np.arange(30) + 0.5:
            yield env.timeout(time - env.now)
            level = store.level if hasattr(store, "level") else len(store.items)
            levels.append((level, len(store.put_queue), len(store.get_queue)))

    times = np.sort(rng.integers(1, 20, 30)).tolist()
    columns = rng.choice(["put", "get"], 30), *rng.integers(1, [[4], [8]], (2, 30)).tolist()
    env.process(source(env, times, visitor, *columns))
    env.process(poll())
    env.run(30)
    return followed, waits, np.array(levels)


def filled_by_hand(env):
    store = simpy.Store(env, 3)
    store.items += [1, 1]
    return store


STORES = {
    "buffer": lambda env: Buffer(env, 2, [1]),
    "stock": lambda env: Stock(env, 5, 2),
    "filled": filled_by_hand,
    "filter": lambda env: simpy.FilterStore(env, 2),
    "priority": lambda env: simpy.PriorityStore(env, 3),
    "container": lambda env: simpy.Container(env, 5, 3),
}


@settings(max_examples=12)
@given(seeds)
@pytest.mark.parametrize("make", STORES.values(), ids=STORES)
def test_a_stores_statistics_and_trace_agree_with_polling_it(make, seed):
    seen, waits, levels = run_store(make, seed, lambda env, store: watch(store))
    totals = [seen.contents.total, seen.blocked.total, seen.starved.total]
    assert totals == levels.sum(axis=0).tolist()
    assert (seen.put_wait.total, seen.get_wait.total) == (sum(waits["put"]), sum(waits["get"]))
    assert seen.put_wait.count + seen.get_wait.count == 30

    trace, traced_waits, _ = run_store(make, seed, lambda env, store: Trace(env))
    assert traced_waits == waits == run_store(make, seed, lambda env, store: None)[1]
    place = trace.spans[0].place if trace.spans else None
    for time, (level, blocked, starved) in zip(np.arange(30) + 0.5, levels, strict=True):
        states = [s.state for s in trace.spans if s.start < time < (s.end or math.inf)]
        assert (states.count("blocked"), states.count("starved")) == (blocked, starved)
        if place:
            assert [held for since, _, held in place.history if since < time][-1] == level
            assert states.count("stored") == level * (place.kind == "store")


def test_a_buffers_report_shows_blocking_starving_and_each_items_stay():
    env = simpy.Environment()
    belt = Buffer(env, 1, name="belt", warmup=1, keep=True)
    env.process(source(env, [2, 3, 4], lambda: belt.put(None)))
    env.process(source(env, [0, 8, 9], belt.get))
    env.run(11)
    assert (belt.starved.mean, belt.blocked.mean, belt.contents.mean) == (0.1, 0.4, 0.6)
    assert (belt.sojourn.values.tolist(), belt.get_wait.count) == ([0, 5, 1], 2)
    assert (belt.report().title, list(belt.report())[1:3]) == (
        "belt, 1 to 11",
        ["blocked", "starved"],
    )


def test_a_trace_names_plain_objects_as_the_model_does_and_follows_an_item():
    class Shop:
        def __init__(self, env):
            self.bins = [simpy.Store(env, 1), simpy.Store(env, 1)]
            self.oil = simpy.Container(env, init=5)

    def mover(origin, target):
        part = yield origin.get()
        yield shop.oil.get(1.5)
        yield target.put(part)

    env = simpy.Environment()
    shop, trace = Shop(env), Trace(env)
    env.process(mover(*shop.bins))
    env.process(source(env, [2], lambda: shop.bins[0].put("part")))
    env.run()
    assert str(trace).splitlines() == [
        "0.000  mover 1   is starved by bins[0] (holds 0 of 1)",
        "2.000  source 1  puts an item in bins[0] (holds 1 of 1)",
        "2.000  mover 1   gets an item from bins[0] after 2.000 (holds 0 of 1)",
        "2.000  mover 1   gets 1.5 from oil (holds 3.5)",
        "2.000  mover 1   puts an item in bins[1] (holds 1 of 1)",
    ]
    assert [span.who for span in trace.spans if span.state == "stored"] == ["item 1"] * 2


def test_a_wait_that_began_before_anyone_watched_is_not_passed_off_as_shorter():
    env = simpy.Environment()
    desk = simpy.Resource(env)
    first, second = desk.request(), desk.request()
    env.run(5)
    trace, seen = Trace(env), watch(desk)
    env.run(7)
    desk.release(first)
    env.run(9)
    desk.release(second)
    assert (seen.wait.count, seen.queue_length.mean, seen.utilisation.mean) == (0, 0.5, 1)
    assert [(math.isnan(call.wait), call.service) for call in trace.calls] == [(True, 7), (True, 2)]


def test_filling_a_new_store_by_hand_counts_from_the_start_but_later_edits_get_a_warning():
    env = simpy.Environment()
    belt = Buffer(env)
    belt.items += "ab"
    env.run(4)
    belt.get()
    assert belt.contents.mean == 2
    belt.items.clear()
    with pytest.warns(vr.StatisticalWarning, match="edits the contents of 'buffer'"):
        belt.report()


def test_a_capacity_that_is_changed_behind_simpys_back_gets_a_warning():
    desk = simpy.Resource(simpy.Environment())
    seen = watch(desk)
    desk._capacity = 2
    with pytest.warns(vr.StatisticalWarning, match="edits the capacity of 'desk'"):
        desk.request()
    assert seen.on_duty.max == 2


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda env: Buffer(3), "first argument"),
        (lambda env: Buffer(env, 0), "capacity"),
        (lambda env: Buffer(env, 1.5), "capacity"),
        (lambda env: Buffer(env, 1, "ab"), "do not fit"),
        (lambda env: Stock(env, math.nan), "capacity"),
        (lambda env: Stock(env, 5, 6), "init"),
        (lambda env: Stock(env, warmup=-1), "warmup"),
        (lambda env: watch(env), "resource, store or container"),
        (lambda env: watch(Agents(env)), "their own"),
    ],
)
def test_bad_input_is_refused(act, message):
    with pytest.raises((TypeError, ValueError), match=message):
        act(simpy.Environment())
