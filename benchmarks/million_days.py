"""Peak memory, and the growth of time, from 100,000 to 1,000,000 days of the paper's centre.

Each run has a new process, on one core. Its time leaves out imports and loading compiled code.
"""

import argparse
import multiprocessing
import os
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor


def measure(days, method):
    """The processor seconds of a run, and the process's peak memory in megabytes."""
    import ccmodel

    centre = ccmodel.example("lecuyer-buist")
    ccmodel.simulate(centre, days=1000, seed=1, method=method, progress=False)
    began = time.process_time()
    ccmodel.simulate(centre, days=days, seed=1, method=method, progress=False)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.process_time() - began, peak * (1 if sys.platform == "darwin" else 1024) / 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=1_000_000, help="the longer run's days")
    most = parser.parse_args().days
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    spawn = multiprocessing.get_context("spawn")
    print(f"{'method':8}{'days':>10}{'seconds':>9}{'peak MB':>9}{'time a day, to the first':>26}")
    with ProcessPoolExecutor(1, mp_context=spawn, max_tasks_per_child=1) as fresh:
        for method in ("best", "crude"):
            first = None
            for days in (most // 10, most):
                seconds, peak = fresh.submit(measure, days, method).result()
                first = first or seconds / days
                print(
                    f"{method:8}{days:10,}{seconds:9.2f}{peak:9.0f}{seconds / days / first:26.2f}"
                )


if __name__ == "__main__":
    main()
