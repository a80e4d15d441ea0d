"""A line of two machines with a buffer between them. A machine can fail while it works."""

import simpy

import variance as vr
from ccmodel.kit import Agents, Buffer, Tally, Trace

# Times are in minutes.
MEAN_WORK = {"lathe": 4, "drill": 5}
MEAN_LIFE, MEAN_REPAIR = 90, 15
ROOM = 3
WARMUP, HORIZON = 200, 1500


def line(streams, env=None):
    env = env or simpy.Environment()
    lathe, drill = (Agents(env, name=name, warmup=WARMUP) for name in MEAN_WORK)
    belt, made = Buffer(env, ROOM, name="belt", warmup=WARMUP), Tally(env, warmup=WARMUP)

    def turner():
        while True:
            yield lathe.serve(streams["turning"].exponential(MEAN_WORK["lathe"]))
            yield belt.put("part")  # blocked while the belt is full

    def driller():
        while True:
            yield belt.get()  # starved while it is empty
            yield drill.serve(streams["drilling"].exponential(MEAN_WORK["drill"]))
            made.add(1)

    def failures(machine):
        while True:
            yield machine.wear(streams[f"{machine.name} life"].exponential(MEAN_LIFE))
            with machine.breakdown():  # its job resumes after the repair
                yield env.timeout(streams[f"{machine.name} repair"].exponential(MEAN_REPAIR))

    for process in (turner(), driller(), failures(lathe), failures(drill)):
        env.process(process)
    env.run(until=HORIZON)
    hourly = 60 * made.count / (HORIZON - WARMUP)
    return {"parts_an_hour": hourly, "blocked": belt.blocked.mean, "starved": belt.starved.mean}


if __name__ == "__main__":
    crude = vr.MonteCarlo(line).run(40, seed=1)
    better = vr.ControlVariates(line, controls="auto").run(40, seed=1)
    print(crude, better, sep="\n\n")

    trace = Trace(simpy.Environment())
    line(vr.Streams(seed=1), trace.env)
    trace.animate(stop=480, title="One shift").save("production_line.html")
