"""Each of the centre's further rules: the gain of the method "best", its bias, and the speed.

The gain is the estimator's own figure for the service level, against the better crude estimator.
The bias is its difference from an independent crude run, in standard errors.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import time

import numpy as np

import ccmodel
import variance as vr

MEASURES = ("service_level", "abandonment", "mean_wait", "occupancy")


def cases():
    paper, skills = ccmodel.example("lecuyer-buist"), ccmodel.example("multi-skill")
    waiting = [vars(kind) for kind in skills.types]
    waiting[1] = waiting[1] | {"overflow": {skills.groups[1].name: "15s"}}
    redial = {"chance": 0.6, "after": {"dist": "exponential", "mean": "5min"}}
    week = {"days": ["Mon", "Tue", "Wed", "Thu", "Fri"], "calls": paper.calls * 5}
    return {
        "none": paper,
        "steady": paper.replace(start="steady"),
        "five days": paper.replace(**week, agents=paper.agents * 5),
        "wander": paper.replace(wander={"cv": 0.1, "correlation": 0.7}),
        "wrap-up": paper.replace(wrap_up={"dist": "exponential", "mean": "15s"}),
        "redial": paper.replace(redial=redial),
        "queue limit": paper.replace(queue_limit=5),
        "overflow": skills.replace(types=waiting),
    }


def seconds_a_call(centre, engine, calls):
    days = max(2, round(calls / centre.expected_calls.sum()))
    model = vr.MonteCarlo(centre.model(engine=engine))
    began = time.process_time()
    arrivals = model.run(days, seed=1, progress=False).samples["arrivals"].sum()
    return (time.process_time() - began) / arrivals


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=10_000)
    days = parser.parse_args().days
    print(f"{'rule':14}{'gain':>8}{'largest bias':>14}{'compiled / SimPy':>18}")
    for name, centre in cases().items():
        options = {"by_period": False, "progress": False}
        best = ccmodel.simulate(centre, days, 1, **options)
        crude = ccmodel.simulate(centre, 2 * days, 2, method="crude", **options)
        bias = max(
            abs(best[m].mean - crude[m].mean) / np.hypot(best[m].std_error, crude[m].std_error)
            for m in MEASURES
        )
        speed = seconds_a_call(centre, "simpy", 3e4) / seconds_a_call(centre, "compiled", 5e6)
        print(f"{name:14}{best['service_level'].variance_reduction:8.0f}{bias:14.1f}{speed:18.0f}")


if __name__ == "__main__":
    main()
