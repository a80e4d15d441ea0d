"""The centre's engines on one core, beside a textbook SimPy model in the same run.

The cases take turns over several rounds, so that all meet the same noise. Days differ in
busyness, so they are counted as calls simulated over the calls of an average day.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import random
import time

import textbook

import ccmodel


def simulating(centre, days, **options):
    def run():
        results = ccmodel.simulate(centre, days=days, seed=1, progress=False, **options)
        return results.samples["arrivals"].sum() / centre.expected_calls.sum()

    return run


def times(factor, centre):
    larger = {key: [factor * n for n in getattr(centre, key)] for key in ("agents", "calls")}
    return centre.replace(**larger)


def textbook_days(days):
    def run():
        rng = random.Random(1)
        return sum(textbook.day(rng)["arrivals"] for _ in range(days)) / sum(textbook.CALLS)

    return run


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=6)
    rounds = parser.parse_args().rounds
    paper, skills = ccmodel.example("lecuyer-buist"), ccmodel.example("multi-skill")
    gamma = paper.replace(service=paper.service.replace(shape=2.5))
    cases = {
        "textbook SimPy": textbook_days(25),
        "our SimPy": simulating(paper, 20, method="crude", engine="simpy"),
        "compiled, crude": simulating(paper, 10_000, method="crude"),
        "compiled, best": simulating(paper, 20_000, method="best"),
        "gamma 2.5, crude": simulating(gamma, 10_000, method="crude"),
        "40 agents, crude": simulating(times(5, paper), 2000, method="crude"),
        "800 agents, crude": simulating(times(100, paper), 100, method="crude"),
        "multi-skill SimPy": simulating(skills, 4, method="crude", engine="simpy"),
        "multi-skill compiled": simulating(skills, 1000, method="crude"),
    }
    work, spent = dict.fromkeys(cases, 0.0), dict.fromkeys(cases, 0.0)
    for run in cases.values():
        run()  # compiles
    for _ in range(rounds):
        for name, run in cases.items():
            began = time.process_time()
            work[name] += run()
            spent[name] += time.process_time() - began
    rate = {name: work[name] / spent[name] for name in cases}
    for name, days in rate.items():
        print(f"{name:22}{days:10,.1f} days a second")

    size = skills.expected_calls.sum() / paper.expected_calls.sum()
    ratios = [
        ("our SimPy / textbook", rate["our SimPy"] / rate["textbook SimPy"]),
        ("compiled, crude / textbook", rate["compiled, crude"] / rate["textbook SimPy"]),
        ("compiled, best / textbook", rate["compiled, best"] / rate["textbook SimPy"]),
        ("time, gamma 2.5 / exponential", rate["compiled, crude"] / rate["gamma 2.5, crude"]),
        ("time a call, 40 / 8 agents", rate["compiled, crude"] / rate["40 agents, crude"] / 5),
        ("time a call, 800 / 8 agents", rate["compiled, crude"] / rate["800 agents, crude"] / 100),
        (
            "multi-skill, compiled / textbook",
            rate["multi-skill compiled"] / rate["textbook SimPy"] * size,
        ),
        ("multi-skill, compiled / SimPy", rate["multi-skill compiled"] / rate["multi-skill SimPy"]),
    ]
    print()
    for name, ratio in ratios:
        print(f"{name:34}{ratio:8.2f}")


if __name__ == "__main__":
    main()
