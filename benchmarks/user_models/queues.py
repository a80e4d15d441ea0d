"""Queues written as functions, with the standard library's `random`."""

import random
from statistics import fmean

import simpy


def attend(env, station, draw_time, waits=None):
    joined = env.now
    with station.request() as request:
        yield request
        if waits is not None:
            waits.append(env.now - joined)
        yield env.timeout(draw_time())


def source(env, draw_gap, journey):
    while True:
        yield env.timeout(draw_gap())
        env.process(journey())


def helpline(more=0, pace=1.0):
    """Two stations with many servers; a coin sends some callers on to the second."""
    env = simpy.Environment()
    operators, nurses = simpy.Resource(env, 13 + more), simpy.Resource(env, 10)
    operator_waits, nurse_waits = [], []

    def call():
        yield from attend(
            env, operators, lambda: pace * random.triangular(5, 10, 7), operator_waits
        )
        if random.random() < 0.4:
            yield from attend(env, nurses, lambda: random.uniform(10, 20), nurse_waits)

    env.process(source(env, lambda: random.expovariate(1 / 0.6), call))
    env.run(1000)
    return {"operator_wait": fmean(operator_waits), "nurse_wait": fmean(nurse_waits)}


def counters(more=0, pace=1.0):
    """M/M/2 at a load of 0.8."""
    env, waits = simpy.Environment(), []
    clerks = simpy.Resource(env, 2 + more)

    def shopper():
        yield from attend(env, clerks, lambda: random.expovariate(1 / (1.6 * pace)), waits)

    env.process(source(env, lambda: random.expovariate(1), shopper))
    env.run(1000)
    return {"wait": fmean(waits), "late": fmean(wait > 5 for wait in waits)}


def surgery(more=0, pace=1.0):
    """Three stations in series."""
    env = simpy.Environment()
    desk, nurses = simpy.Resource(env, 1), simpy.Resource(env, 2)
    doctors = simpy.Resource(env, 2 + more)
    at_desk, at_nurse, at_doctor = [], [], []

    def patient():
        yield from attend(env, desk, lambda: random.expovariate(1 / 2), at_desk)
        yield from attend(env, nurses, lambda: random.expovariate(1 / 6), at_nurse)
        if random.random() < 0.4:
            yield from attend(env, doctors, lambda: random.expovariate(1 / (20 * pace)), at_doctor)

    env.process(source(env, lambda: random.expovariate(1 / 5), patient))
    env.run(1440)
    return {"reception": fmean(at_desk), "nurse": fmean(at_nurse), "doctor": fmean(at_doctor)}


PER_HOUR = [2, 3, 9, 10, 15, 26, 21, 12, 12, 29, 18, 12, 5, 4, 2, 2, 2, 1, 1]


def emergency(more=0, pace=1.0):
    """Five stations, two routes, and an arrival rate for each hour."""
    env = simpy.Environment()
    triage, clerks = simpy.Resource(env, 1), simpy.Resource(env, 2)
    rooms, bays, cubicles = (simpy.Resource(env, size) for size in (3 + more, 2, 2))
    triage_waits, room_waits, stays = [], [], []

    def patient():
        came = env.now
        yield from attend(env, triage, lambda: random.expovariate(1 / 3), triage_waits)
        if random.random() < 0.12:
            yield from attend(env, bays, lambda: random.expovariate(1 / 90))
        else:
            yield from attend(env, clerks, lambda: random.lognormvariate(1.57, 0.27))
            yield from attend(
                env, rooms, lambda: pace * random.lognormvariate(2.77, 0.1), room_waits
            )
            if random.random() < 0.6:
                yield from attend(env, cubicles, lambda: random.lognormvariate(2.58, 0.1))
            stays.append(env.now - came)

    env.process(source(env, lambda: random.expovariate(PER_HOUR[int(env.now // 60)] / 60), patient))
    env.run(60 * len(PER_HOUR))
    return {"triage": fmean(triage_waits), "room": fmean(room_waits), "stay": fmean(stays)}


def impatient(more=0, pace=1.0):
    """Callers who hang up."""
    env, waits, gave_up = simpy.Environment(), [], []
    agents = simpy.Resource(env, 3 + more)

    def caller():
        rang = env.now
        with agents.request() as request:
            answered = request in (yield request | env.timeout(random.uniform(1, 6)))
            waits.append(env.now - rang)
            gave_up.append(not answered)
            if answered:
                yield env.timeout(random.expovariate(1 / (2.7 * pace)))

    env.process(source(env, lambda: random.expovariate(1), caller))
    env.run(480)
    return {"wait": fmean(waits), "lost": fmean(gave_up)}


def kiosk(more=0, pace=1.0):
    """Twenty customers, so forty draws, and a run that ends when the last has left."""
    env, times = simpy.Environment(), []
    till = simpy.Resource(env, 1 + more)

    def customer():
        came = env.now
        with till.request() as request:
            yield request
            yield env.timeout(random.expovariate(1 / (8 * pace)))
        times.append(env.now - came)

    def street():
        for _ in range(20):
            env.process(customer())
            yield env.timeout(random.expovariate(1 / 10))

    env.process(street())
    env.run()
    return {"time_in_system": fmean(times), "closing": env.now}
