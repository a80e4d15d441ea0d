"""Each thing that the kit assumes of SimPy's private attributes."""

import heapq

import pytest
import simpy
from simpy.events import NORMAL, URGENT

from ccmodel.kit import clock, simpy_internals


def scheduled(env, time, order, log, label):
    event = env.event()
    event.callbacks.append(lambda _: log.append((env.now, label)))
    simpy_internals.schedule_at(event, time, order)
    return event


def test_the_event_list_is_a_heap_of_time_order_number_and_event():
    env = simpy.Environment(2)
    late, early = env.timeout(5), env.timeout(1)
    assert simpy_internals.count_scheduled(env) == 2
    assert [heapq.heappop(env._queue) for _ in "12"] == [(3, 1, 1, early), (7, 1, 0, late)]
    assert (clock.STAFFING, clock.ORDINARY) == (URGENT, NORMAL)


def test_an_event_happens_at_its_exact_time_and_in_its_order():
    env, log = simpy.Environment(0.2), []
    assert env.now + (0.9 - env.now) != 0.9
    for order, label in [(3, "last"), (1, "second"), (0, "first"), (1, "third")]:
        event = scheduled(env, 0.9, order, log, label)
    assert (event.triggered, event.processed, event.ok, event.value) == (True, False, True, None)
    env.run()
    assert log == [(0.9, label) for label in ("first", "second", "third", "last")]


def test_an_unscheduled_event_neither_happens_nor_moves_the_clock():
    env, log = simpy.Environment(), []
    events = [scheduled(env, time, 1, log, "") for time in (1, 9, 4, 3, 2)]
    simpy_internals.unschedule(env, set(events[:2]))
    env.run()
    assert ([time for time, _ in log], env.now) == ([2, 3, 4], 4)


@pytest.mark.parametrize("in_a_condition", [False, True])
def test_a_process_goes_straight_past_an_event_that_succeeded_at_once(in_a_condition):
    env = simpy.Environment()
    event = env.event()
    simpy_internals.succeed_at_once(event, "done")

    def process():
        return (yield event | env.event())[event] if in_a_condition else (yield event)

    assert simpy_internals.count_scheduled(env) == 0
    assert (env.run(env.process(process())), env.now) == ("done", 0)


def test_every_put_and_get_leads_to_an_attempt_while_it_is_in_its_queue():
    store, seen = simpy.FilterStore(simpy.Environment(), 1), []

    def listener(event, last):
        assert event in [*store.put_queue, *store.get_queue]
        seen.append((event, event.triggered, last))

    simpy_internals.after_each_attempt(store, listener)
    picky, put, other = store.get(bool), store.put(0), store.get()
    assert seen == [
        (picky, False, True),
        (put, True, True),
        (picky, False, False),
        (other, True, True),
    ]


def test_the_processes_that_a_step_will_wake_and_what_they_then_wait_for():
    env = simpy.Environment()
    events = [env.event() for _ in range(3)]

    def sleeper():
        with pytest.raises(simpy.Interrupt):
            yield events[0] | (events[1] & events[2])

    process = env.process(sleeper())
    assert simpy_internals.about_to_wake(env) == [process]
    env.step()
    assert (simpy_internals.about_to_wake(env), simpy_internals.parts_of(process.target)) == (
        [],
        events,
    )
    process.interrupt()
    assert simpy_internals.about_to_wake(env) == [process]
