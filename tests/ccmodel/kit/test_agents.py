import math

import numpy as np
import pytest
import simpy
from hypothesis import given
from hypothesis import strategies as st

import ccmodel
import variance as vr
from ccmodel import formulas
from ccmodel.kit import Agents, batch_means, renewal_times, source


def serve(calls, staffing, until=None, **options):
    """Run (arrival, service, patience, priority) calls; give each one's start, or None."""
    env = simpy.Environment()
    desk = Agents(env, **options)
    desk.follow(staffing)
    starts = [None] * len(calls)

    def caller(n, call):
        _, service, patience, priority = (*call, None, 0)[:4] if len(call) == 2 else call
        with desk.request(priority, patience=patience) as request:
            if (yield request):
                starts[n] = env.now
                yield env.timeout(service)

    env.process(source(env, [call[0] for call in calls], caller, range(len(calls)), calls))
    env.run(until)
    return starts, desk


def test_waiting_calls_start_as_capacity_rises():
    assert serve([(0, 100)] * 4, {0: 1, 10: 4})[0] == [0, 10, 10, 10]


def test_a_call_across_a_boundary_keeps_its_agent():
    assert serve([(0, 100), (1, 5)], {0: 1, 10: 1})[0] == [0, 100]


def test_when_capacity_falls_calls_finish_and_no_new_one_starts_too_soon():
    assert serve([(0, 20), (0, 30), (1, 5)], {0: 2, 10: 1})[0] == [0, 0, 30]


def test_with_staffing_0_2_0_everyone_is_served_or_abandons():
    starts, desk = serve([(t, 4, 3, 0) for t in range(30)], {0: 0, 10: 2, 20: 0})
    assert [start for start in starts if start] == [10, 10, 14, 14, 18, 18]
    assert (desk.service.count, desk.abandoned, desk.wait.count) == (6, 24, 30)


def test_utilisation_leaves_out_work_done_off_duty():
    _, desk = serve([(5, 100)], {0: 1, 10: 0})
    assert (desk.utilisation.mean, desk.utilisation.max, desk.busy_time) == (0.5, 1, 5)


def test_an_unused_patience_does_not_stretch_the_averages():
    _, desk = serve([(0, 5, 1000, 0), (1, 5, 1000, 0)], {0: 1})
    assert desk.report().title == "agents, 0 to 10"
    assert desk.utilisation.mean == 1


def test_a_service_in_progress_counts_at_the_end():
    _, desk = serve([(5, 100)], {0: 2}, until=10)
    assert (desk.utilisation.mean, desk.wait.count, desk.service.count) == (0.25, 1, 0)


def test_a_tie_is_served_and_so_is_no_patience_with_a_free_agent():
    calls = [(0, 10, 0, 0), (0, 10, 10, 0), (5, 1, 0, 0), (20, 1, 0, 0)]
    assert serve(calls, {0: 1})[0] == [0, 10, None, 20]


def test_lower_priority_numbers_go_first_and_equal_ones_in_order():
    calls = [(0, 10, None, priority) for priority in (5, 2, 1, 2, 1)]
    assert serve(calls, {0: 1})[0] == [0, 30, 10, 40, 20]


def test_a_patience_function_is_called_only_for_a_wait():
    desk, asked = Agents(simpy.Environment()), []
    for n in range(2):
        desk.request(patience=lambda n=n: asked.append(n))
    assert asked == [1]


def test_the_warm_up_cuts_levels_by_time_and_tallies_by_arrival():
    _, desk = serve([(0, 10), (2, 10), (6, 4)], {0: 1}, warmup=5, keep=True)
    assert [tally.values.tolist() for tally in (desk.wait, desk.sojourn)] == [[14], [18]]
    assert desk.queue_length.mean == pytest.approx((5 + 14) / 19)


@pytest.mark.filterwarnings("error")
def test_an_endless_warm_up_records_nothing_but_busy_time():
    starts, desk = serve([(0, 10), (2, 10)], {0: 1}, warmup=math.inf)
    assert (starts, desk.busy_time) == ([0, 10], 20)
    assert (desk.report()["wait"].observations, desk.queue_length.total) == (0, 0)


def test_a_schedule_can_repeat_and_counts_from_now():
    env = simpy.Environment(100)
    desk = Agents(env, keep=True)
    desk.follow([2, 0], period=3, cycle=10)
    env.run(124)
    assert desk.on_duty.times.tolist() == [100, 103, 110, 113, 120, 123, 124]
    assert desk.on_duty.values.tolist() == [2, 0] * 3


def in_plain_simpy(kind, capacity, calls):
    env = simpy.Environment()
    desk, fates = kind(env, capacity), {}

    def with_block(n, arrival, service, patience, priority):
        yield env.timeout(arrival)
        with desk.request(priority=priority) as request:
            outcome = yield request | env.timeout(patience)
            fates[n] = request in outcome, env.now
            if request in outcome:
                yield env.timeout(service)

    def by_hand(n, arrival, service, patience, priority):
        yield env.timeout(arrival)
        request = desk.request(priority)
        yield request
        fates[n] = True, env.now
        yield env.timeout(service)
        yield desk.release(request)

    for n, call in enumerate(calls):
        env.process((with_block if n % 3 else by_hand)(n, *call))
    env.run()
    return fates, desk


@given(st.integers(0, 10**6), st.integers(1, 3))
def test_plain_idioms_give_what_simpys_own_resource_gives(seed, capacity):
    rng = np.random.default_rng(seed)
    calls = [(*rng.uniform(0, [40, 8, 8]), rng.integers(3)) for _ in range(20)]
    fates, desk = in_plain_simpy(Agents, capacity, calls)
    assert fates == in_plain_simpy(simpy.PriorityResource, capacity, calls)[0]
    assert desk.abandoned == sum(not served for served, _ in fates.values())


def test_a_request_that_loses_a_tie_to_its_timeout_is_not_counted_as_served():
    calls = [(0, 5, 0, 0), (0, 1, 10, 0), (0, 1, 6, 0)]
    fates, desk = in_plain_simpy(Agents, 1, calls)
    assert fates[2] == (False, 6)
    assert (desk.service.count, desk.abandoned, desk.count) == (2, 1, 0)


def test_an_interrupt_frees_the_place_in_the_queue_or_the_agent():
    env = simpy.Environment()
    desk, log = Agents(env), []

    def caller(name):
        try:
            with desk.request(patience=500) as request:
                yield request
                log.append((name, env.now))
                yield env.timeout(100)
        except simpy.Interrupt:
            log.append((f"{name} interrupted", env.now))

    def interrupter(*victims):
        for victim in victims:
            yield env.timeout(1)
            victim.interrupt()

    a, b, _ = (env.process(caller(name)) for name in "abc")
    env.process(interrupter(b, a))
    env.run()
    assert log == [("a", 0), ("b interrupted", 1), ("a interrupted", 2), ("c", 2)]
    assert env.now == 102


def test_callbacks_cancelling_and_releasing_twice():
    env = simpy.Environment()
    desk, granted = Agents(env), []
    first, second, third = (desk.request() for _ in range(3))
    for request in (first, second, third):
        request.callbacks.append(granted.append)
    second.cancel()
    env.run()
    for request in (first, first, second):
        desk.release(request)
    env.run()
    assert granted == [first, third]
    assert (desk.users, desk.wait.count, desk.abandoned) == ([third], 3, 1)
    assert isinstance(desk, simpy.Resource)


small = st.integers(0, 6)


@given(
    st.lists(st.tuples(st.integers(0, 20), small, small, small), max_size=25).map(sorted),
    st.lists(st.integers(0, 3), min_size=1, max_size=5),
)
def test_the_books_balance(calls, staffing):
    starts, desk = serve(calls, {5 * i: agents for i, agents in enumerate(staffing)})
    served = [call[1] for call, start in zip(calls, starts, strict=True) if start is not None]
    assert desk.abandoned + len(served) == desk.wait.count == desk.sojourn.count == len(calls)
    assert desk.queue_length.total == pytest.approx(desk.wait.total)
    assert desk.sojourn.total == pytest.approx(desk.wait.total + sum(served))
    assert desk.utilisation.mean * desk.on_duty.total == pytest.approx(desk.busy_time)


class Monitored(ccmodel.Day):
    monitored = True


def test_utilisation_is_the_centres_occupancy():
    centre = ccmodel.example("lecuyer-buist")
    day = Monitored(centre, vr.Streams(1))
    day.env.process(at_closing(day, seen := []))
    day.run()
    assert seen == [pytest.approx(day.outputs()["busy"] / (sum(centre.agents) * centre.period))]


def at_closing(day, seen):
    yield day.env.timeout(day.closing)
    seen.append(day.router.groups[0].utilisation.mean)


def test_a_long_run_matches_erlang_a_and_sheds_its_spent_timers():
    env, streams = simpy.Environment(), vr.Streams(1)
    desk, spare = Agents(env, 3, warmup=20), Agents(env, 2)
    spare.request()  # never released, so these agents are never idle

    def caller(agents, patience, service):
        with agents.request(patience=patience) as request:
            if (yield request):
                yield env.timeout(service)

    def drawn():
        return caller(desk, streams["p"].exponential(2), streams["s"].exponential())

    env.process(source(env, renewal_times(streams["a"], 1 / 3), drawn))
    env.process(source(env, np.arange(8000) // 2, lambda: caller(spare, 1e9, 0.25)))
    env.run(4000)
    exact = formulas.erlang_a(3, 1, 3, 2)
    for name in ("wait", "queue_length", "utilisation", "sojourn"):
        estimate = batch_means(getattr(desk, name))
        assert abs(estimate.mean - getattr(exact, name)) < 4 * estimate.std_error
    assert len(env._queue) < 2100


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda desk: Agents(3), "simpy.Environment"),
        (lambda desk: setattr(desk, "capacity", -1), "capacity"),
        (lambda desk: setattr(desk, "capacity", 1.5), "capacity"),
        (lambda desk: desk.request(patience=-1), "patience"),
        (lambda desk: desk.request(patience=math.nan), "patience"),
        (lambda desk: desk.follow([1, 2]), "period"),
        (lambda desk: desk.follow([1, -2], period=1), "schedule: period 2"),
        (lambda desk: desk.follow({-1: 2}), "schedule: time 1"),
        (lambda desk: desk.follow({0: 2, 5: 1}, cycle=5), "cycle"),
    ],
)
def test_bad_input_is_refused_and_changes_nothing(act, message):
    desk = Agents(simpy.Environment(), 0)
    with pytest.raises((TypeError, ValueError), match=message):
        act(desk)
    assert (desk.capacity, desk.queue) == (0, [])
