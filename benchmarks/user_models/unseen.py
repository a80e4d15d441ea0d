"""The models that were kept out of the tuning."""

import random
import statistics

import numpy as np
import simpy
from scipy import stats


class Terminal:
    def __init__(self, env, scanners, pace):
        self.env, self.pace = env, pace
        self.desk = simpy.Resource(env, 3)
        self.scanner = simpy.Resource(env, scanners)
        self.officer = simpy.Resource(env, 1)

    def check_ticket(self):
        yield self.env.timeout(random.randint(20, 70))

    def scan(self):
        yield self.env.timeout(round(random.randint(30, 110) * self.pace))

    def search_bag(self):
        yield self.env.timeout(random.randint(60, 180))


def airport(more=0, pace=1.0):
    """Whole-number times, with each service a process of its own."""
    env, times = simpy.Environment(), []
    terminal = Terminal(env, 4 + more, pace)

    def passenger():
        arrived = env.now
        with terminal.desk.request() as request:
            yield request
            yield env.process(terminal.check_ticket())
        with terminal.scanner.request() as request:
            yield request
            yield env.process(terminal.scan())
        if random.choice([True] + [False] * 7):
            with terminal.officer.request() as request:
                yield request
                yield env.process(terminal.search_bag())
        times.append(env.now - arrived)

    def entrance():
        while True:
            yield env.timeout(random.randint(1, 38))
            env.process(passenger())

    env.process(entrance())
    env.run(until=2 * 3600)
    return statistics.mean(times)


def triage(more=0, pace=1.0):
    """Three priorities, balking and reneging, and a warm-up."""
    env, rng = simpy.Environment(), np.random.default_rng(42 + random.getrandbits(30))
    doctors = simpy.PriorityResource(env, 3 + more)
    waits, left = {1: [], 2: [], 3: []}, []

    def patient():
        arrived, priority = env.now, rng.choice([1, 2, 3], p=[0.15, 0.35, 0.5])
        if priority == 3 and len(doctors.queue) >= 10:
            left.append(arrived)
            return
        with doctors.request(priority=priority) as request:
            result = yield request | env.timeout(rng.triangular(30, 90, 240))
            if request not in result:
                left.append(arrived)
                return
            if arrived > 480:
                waits[priority].append(env.now - arrived)
            yield env.timeout(rng.gamma(3, pace * (10 - priority)))

    def door():
        while True:
            yield env.timeout(rng.exponential(8))
            env.process(patient())

    env.process(door())
    env.run(until=480 + 2880)
    return {
        "urgent_wait": np.mean(waits[1]),
        "minor_wait": np.mean(waits[3]),
        "left": sum(time > 480 for time in left),
    }


class Machine:
    def __init__(self, env, fitters, pace):
        self.env, self.fitters, self.pace = env, fitters, pace
        self.parts, self.down, self.broken = 0, 0.0, False
        self.process = env.process(self.work())
        env.process(self.wear())

    def time_per_part(self):
        return max(random.normalvariate(10, 2), 0.1)

    def work(self):
        while True:
            remaining = self.time_per_part()
            while remaining:
                start = self.env.now
                try:
                    yield self.env.timeout(remaining)
                    remaining = 0
                except simpy.Interrupt:
                    self.broken, failed = True, self.env.now
                    remaining -= failed - start
                    with self.fitters.request(priority=1) as request:
                        yield request
                        yield self.env.timeout(self.pace * random.uniform(15, 55))
                    self.broken = False
                    self.down += self.env.now - failed
            self.parts += 1

    def wear(self):
        while True:
            yield self.env.timeout(random.expovariate(1 / 260))
            if not self.broken:
                self.process.interrupt()


def workshop(more=0, pace=1.0):
    """Six machines whose breakdowns interrupt them, and a fitter."""
    env = simpy.Environment()
    fitters = simpy.PreemptiveResource(env, 1 + more)
    machines = [Machine(env, fitters, pace) for _ in range(6)]
    env.run(until=2400)
    return {"parts": sum(m.parts for m in machines), "downtime": sum(m.down for m in machines)}


def forecourt(more=0, pace=1.0):
    """Pumps that draw on a tank, and a tanker that is called when it runs low."""
    env, times = simpy.Environment(), []
    pumps, tank = simpy.Resource(env, 2 + more), simpy.Container(env, 1500, init=1500)

    def car():
        arrived, litres = env.now, random.randint(15, 50)
        with pumps.request() as request:
            yield request
            yield tank.get(litres)
            yield env.timeout(pace * (litres / 15 + random.uniform(1, 3)))
        times.append(env.now - arrived)

    def manager():
        while True:
            if tank.level < 450:
                yield env.timeout(random.triangular(15, 50, 25))
                yield tank.put(tank.capacity - tank.level)
            yield env.timeout(5)

    def road():
        while True:
            yield env.timeout(random.expovariate(1 / 2.8))
            env.process(car())

    env.process(manager())
    env.process(road())
    env.run(until=960)
    return {"time": statistics.fmean(times), "served": len(times)}


def quarry(more=0, pace=1.0):
    """Lorries on a closed loop, with shovels held in a store and times from SciPy."""
    env, loads, waits = simpy.Environment(), [], []
    shovels, crusher = simpy.Store(env), simpy.Resource(env, 1)
    shovels.items.extend(range(2 + more))
    loading, haul = stats.gamma(4, scale=1.5 * pace), stats.lognorm(0.25, scale=9)

    def lorry():
        while True:
            asked = env.now
            shovel = yield shovels.get()
            waits.append(env.now - asked)
            yield env.timeout(loading.rvs())
            yield shovels.put(shovel)
            yield env.timeout(haul.rvs())
            with crusher.request() as request:
                yield request
                yield env.timeout(stats.expon.rvs(scale=2.5))
            loads.append(stats.norm.rvs(40, 3))
            yield env.timeout(haul.rvs())

    for _ in range(9):
        env.process(lorry())
    env.run(until=480)
    return {"tonnes": sum(loads), "shovel_wait": np.mean(waits)}


def cafe(more=0, pace=1.0):
    """Customers who take the shortest of three queues, and then wait for a drink."""
    env, rng, times = simpy.Environment(), random.Random(), []
    tills = [simpy.Resource(env, 1) for _ in range(3)]
    baristas = simpy.Resource(env, 3 + more)

    def customer():
        came = env.now
        till = min(tills, key=lambda till: len(till.queue) + till.count)
        request = till.request()
        yield request
        yield env.timeout(rng.weibullvariate(2.6, 1.5))
        till.release(request)
        for _ in range(rng.choice([1, 1, 1, 2, 3])):
            request = baristas.request()
            yield request
            yield env.timeout(pace * max(0.2, rng.gauss(1.5, 0.5)))
            baristas.release(request)
        times.append(env.now - came)

    def door():
        while env.now < 240:
            env.process(customer())
            yield env.timeout(rng.expovariate(1.3 if 60 < env.now < 120 else 0.85))

    env.process(door())
    env.run()
    return {"mean": statistics.fmean(times), "p90": np.percentile(times, 90)}
