"""Peak memory and time of long and of wide runs: the paper's centre, and a week in 5 minutes.

Each run has a new process, on one core. Its time leaves out imports and loading compiled code.
"""

import argparse
import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

PERIODS_A_WEEK = 7 * 24 * 12


def centre_named(name):
    import ccmodel

    if name != "week":
        return ccmodel.example(name)
    return ccmodel.CallCentre(
        period="5min",
        calls=[2] * PERIODS_A_WEEK,
        agents=[2] * PERIODS_A_WEEK,
        service={"dist": "exponential", "mean": "180s"},
        patience={"dist": "exponential", "mean": "300s"},
        busyness={"dist": "gamma", "shape": 20},
    )


def measure(name, days, method):
    """The processor seconds of a run, and the process's peak memory in megabytes."""
    import ccmodel

    centre = centre_named(name)
    ccmodel.simulate(centre, days=20, seed=1, method=method, progress=False)
    began = time.process_time()
    ccmodel.simulate(centre, days=days, seed=1, method=method, progress=False)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.process_time() - began, peak * (1 if sys.platform == "darwin" else 1024) / 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=1_000_000, help="the longest run's days")
    parser.add_argument("--methods", nargs="+", default=["best", "crude"])
    args = parser.parse_args()
    cases = [("week", 3000), ("lecuyer-buist", args.days // 10), ("lecuyer-buist", args.days)]
    spawn = multiprocessing.get_context("spawn")
    print(f"{'centre':15}{'method':8}{'runs':>10}{'peak MB':>9}{'µs a run':>10}")
    with ProcessPoolExecutor(1, mp_context=spawn, max_tasks_per_child=1) as fresh:
        fresh.submit(measure, "lecuyer-buist", 4000, "best").result()  # fills Numba's cache
        for method in args.methods:
            for name, days in cases:
                seconds, peak = fresh.submit(measure, name, days, method).result()
                each = 1e6 * seconds / days
                print(f"{name:15}{method:8}{days:10,}{peak:9.0f}{each:10.0f}", flush=True)


if __name__ == "__main__":
    main()
