"""L'Ecuyer and Buist's centre as a textbook would write it in SimPy: the baseline for speed."""

import random

import simpy

AGENTS = [4, 6, 8, 8, 8, 7, 8, 8, 6, 6, 4, 4, 4]
CALLS = [100, 150, 150, 180, 200, 150, 150, 150, 120, 100, 80, 70, 60]
HOUR = 3600


def day(rng: random.Random) -> dict[str, float]:
    env = simpy.Environment()
    desk = simpy.Resource(env, AGENTS[0])
    busyness = rng.gammavariate(10, 0.1)
    totals = {"arrivals": 0, "good": 0, "abandoned": 0, "wait": 0.0}

    def caller():
        arrival, service = env.now, rng.expovariate(1 / 100)
        patience = 0 if rng.random() < 0.1 else rng.expovariate(1 / 1000)
        with desk.request() as request:
            outcome = yield request | env.timeout(patience)
            totals["arrivals"] += 1
            totals["good"] += env.now - arrival < 20
            totals["wait"] += env.now - arrival
            if request in outcome:
                yield env.timeout(service)
            else:
                totals["abandoned"] += 1

    def periods():
        for hour, (agents, calls) in enumerate(zip(AGENTS, CALLS, strict=True)):
            # simpy.Resource has no public way to change its capacity.
            desk._capacity = agents
            for _ in range(agents):
                desk._trigger_put(None)
            while env.now + (gap := rng.expovariate(busyness * calls / HOUR)) < (hour + 1) * HOUR:
                yield env.timeout(gap)
                env.process(caller())
            yield env.timeout((hour + 1) * HOUR - env.now)

    env.process(periods())
    env.run()
    return totals
