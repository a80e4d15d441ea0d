"""An emergency department. An urgent patient takes the doctor from a routine one."""

import math
from functools import partial

import simpy

import variance as vr
from ccmodel.kit import Agents, Level, Trace, renewal_times, source

# Times are in minutes. Each class has its priority, mean inter-arrival time and mean treatment.
CLASSES = {"urgent": (0, 100, 25), "routine": (1, 30, 12)}
MEAN_OBSERVATION = 60
WARMUP, HORIZON = 600, 5000


def department(streams, env=None):
    env = env or simpy.Environment()
    doctor = Agents(env, 1, name="doctor")
    ward = Agents(env, math.inf, name="observation", warmup=WARMUP)
    untreated = {kind: Level(env, warmup=WARMUP) for kind in CLASSES}

    def patient(kind):
        priority, _, mean_treatment = CLASSES[kind]
        treatment = streams[f"{kind} treatment"].exponential(mean_treatment)
        observation = streams[f"{kind} observation"].exponential(MEAN_OBSERVATION)
        untreated[kind].value += 1
        # If the doctor is called away, the treatment later resumes where it stopped.
        yield doctor.serve(treatment, priority, preempt=True)
        untreated[kind].value -= 1
        yield ward.serve(observation)

    for kind, (_, gap, _) in CLASSES.items():
        times = renewal_times(streams[f"{kind} arrivals"], gap)
        env.process(source(env, times, partial(patient, kind)))
    env.run(until=HORIZON)
    # By Little's law, which also counts those whom the end of the run cuts short.
    stays = {f"{kind}_stay": untreated[kind].mean * CLASSES[kind][1] for kind in CLASSES}
    return {**stays, "beds": ward.in_service.mean}


if __name__ == "__main__":
    crude = vr.MonteCarlo(department).run(50, seed=1)
    better = vr.ControlVariates(department, controls="auto").run(50, seed=1)
    print(crude, better, sep="\n\n")

    trace = Trace(simpy.Environment())
    department(vr.Streams(seed=1), trace.env)
    trace.animate(stop=1440, title="A day in the department").save("emergency_department.html")
