"""A machine-repair shop: each machine runs until it fails, then waits for a repairer."""

import simpy

import variance as vr
from ccmodel.kit import Agents, Level

# Times are in hours.
MACHINES, REPAIRERS = 8, 2
MEAN_LIFE, MEAN_REPAIR = 20, 4
WARMUP, HORIZON = 40, 400


def shop(streams):
    env = simpy.Environment()
    repairers = Agents(env, REPAIRERS, name="repairers", warmup=WARMUP)
    running = Level(env, MACHINES, name="running", warmup=WARMUP)

    def machine():
        while True:
            yield env.timeout(streams["life"].exponential(MEAN_LIFE))
            running.value -= 1
            with repairers.request() as turn:
                yield turn
                yield env.timeout(streams["repair"].exponential(MEAN_REPAIR))
            running.value += 1

    for _ in range(MACHINES):
        env.process(machine())
    env.run(until=HORIZON)
    return {
        "running": running.mean,
        "waiting": repairers.queue_length.mean,
        "utilisation": repairers.utilisation.mean,
    }


if __name__ == "__main__":
    crude = vr.MonteCarlo(shop).run(300, seed=1)
    better = vr.ControlVariates(shop, controls="auto").run(300, seed=1)
    print(crude, better, sep="\n\n")
