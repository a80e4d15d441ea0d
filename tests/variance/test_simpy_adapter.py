"""Each thing that `variance` assumes of SimPy."""

import sys
import threading

import simpy

from variance import simpy_adapter as adapter


def made_by(model):
    made = []
    with adapter.noticing(lambda thing: made.append((thing, sys._getframe(1)))):
        model()
    return made


def test_things_are_noticed_in_order_and_named_after_what_holds_them():
    class Site:
        def __init__(self, env):
            self.tank = simpy.Container(env, 10)

    def model():
        env = simpy.Environment()
        desk, nurse = simpy.Resource(env), simpy.PreemptiveResource(env)
        buffers = [simpy.Store(env), simpy.FilterStore(env)]
        stations = {name: simpy.PriorityResource(env) for name in ("saw", "mill")}
        return desk, nurse, buffers, stations, Site(env), Site(env)

    made = made_by(model)
    assert adapter.names_of(made) == [
        *("env", "desk", "nurse", "buffers[0]", "buffers[1]", "saw", "mill", "tank", "tank#2")
    ]
    assert [adapter.kind_of(thing)[0] for thing, _ in made] == list("errssrrcc")


def test_simpy_is_left_as_it_was_and_other_threads_are_not_heard():
    before = simpy.Resource.__init__

    def elsewhere():
        thread = threading.Thread(target=simpy.Environment)
        thread.start()
        thread.join()

    assert made_by(elsewhere) == []
    assert simpy.Resource.__init__ is before


def test_lines_follow_the_state_and_a_process_knows_what_it_seized():
    env, seen = simpy.Environment(), []
    desk = simpy.Resource(env)
    lines = adapter.lines_of(desk) | adapter.lines_of(env)

    def customer(patience):
        with desk.request() as request:
            yield request | env.timeout(patience) if patience else request
            seen.append((adapter.just_seized(env), len(lines["queue"]), len(lines["users"])))
            yield env.timeout(1)
            assert adapter.just_seized(env) is None

    for patience in (0, 9, 0):
        env.process(customer(patience))
    assert len(lines["events"]) == 3
    env.run()
    assert seen == [(desk, 2, 1), (desk, 1, 1), (desk, 0, 1)]
    assert adapter.environment_of(desk) is env
