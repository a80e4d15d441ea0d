"""With `by_process`, a customer keeps their own draws whatever the order of events."""

import random

import numpy as np
import pytest
import simpy
from scipy import stats

import variance as vr


def shop(last_first=False, servers=1):
    env, times = simpy.Environment(), np.zeros((40, 3))
    desk = simpy.PriorityResource(env, servers)

    def wrap(number):
        times[number, 2] = random.random()
        yield env.timeout(0.1)

    def customer(number):
        for visit in range(2):
            with desk.request(-number if last_first else number) as turn:
                yield turn
                times[number, visit] = random.random()
                yield env.timeout(times[number, visit])
        yield env.process(wrap(number))

    def door():
        for number in range(len(times)):
            env.process(customer(number))
            yield env.timeout(random.expovariate(1))

    env.process(door())
    env.run()
    return times


def depot(vans):
    env, trips = simpy.Environment(), {}
    jobs = simpy.Store(env)
    jobs.items = list(range(30))

    def van():
        while True:
            job = yield jobs.get()
            trips[job] = random.random()
            yield env.timeout(trips[job])

    for _ in range(vans):
        env.process(van())
    env.run()
    return [trips[job] for job in range(30)]


def keyed(function, replication=0):
    return vr.adopt(function, by_process=True)(vr.Streams(1, replication))


@pytest.mark.parametrize("variant", [lambda: shop(last_first=True), lambda: shop(servers=3)])
def test_customers_and_their_own_processes_keep_their_draws(variant):
    assert np.array_equal(keyed(shop), keyed(variant))
    assert not np.array_equal(*(vr.adopt(f)(vr.Streams(1)) for f in (shop, variant)))


def test_jobs_keep_their_draws_when_there_are_more_servers_to_take_them():
    assert keyed(lambda: depot(2)) == keyed(lambda: depot(3))


def test_no_uniform_is_used_twice_and_they_are_uniform():
    values = np.ravel([keyed(shop, replication) for replication in range(10)])
    assert len(set(values)) == len(values)
    assert stats.kstest(values, "uniform").pvalue > 0.001


def test_many_processes_need_few_streams_even_if_each_starts_the_next():
    def chain():
        env, total = simpy.Environment(), []

        def arrival():
            total.append(random.random())
            yield env.timeout(1)
            env.process(arrival())

        env.process(arrival())
        env.run(3000)
        return len(set(total))

    streams = vr.Streams(1)
    assert vr.adopt(chain, by_process=True)(streams) == 3000
    assert len(streams.draws) < 100
