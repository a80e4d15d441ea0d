"""Two workers against one, on the paper's centre. It needs two idle cores.

Each run is a new `ccmodel simulate`, so its time includes starting Python and the workers. The
best of the interleaved rounds counts. "ceiling" is what the machine allows: the speed-up from
two unrelated processes that each simulate half of the days.
"""

import argparse
import os
import subprocess
import sys
import time

CASES = {
    "SimPy": ("simpy", "best", 3000),
    "compiled, crude": ("compiled", "crude", 1_000_000),
    "compiled, best": ("compiled", "best", 1_000_000),
    "SimPy, short": ("simpy", "best", 50),
    "compiled, short": ("compiled", "best", 10_000),
}


def timed(engine, method, days, workers, copies=1):
    """The seconds that some simultaneous copies of a run take, and what one printed."""
    words = f"-m ccmodel simulate --json --engine {engine} --method {method} --days {days}"
    words += f" --workers {workers}"
    command, environment = [sys.executable, *words.split()], os.environ.copy()
    environment["OPENBLAS_NUM_THREADS"] = "1"
    began = time.perf_counter()
    runs = [
        subprocess.Popen(command, stdout=subprocess.PIPE, env=environment) for _ in range(copies)
    ]
    reports = [run.communicate()[0] for run in runs]
    if any(run.returncode for run in runs):
        sys.exit(f"{words} failed")
    return time.perf_counter() - began, reports[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=1)
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the long runs' days")
    args = parser.parse_args()
    timed("compiled", "best", 4000, 1)  # fills Numba's cache
    print(f"{'':16}{'days':>10}{'1 worker':>10}{'2 workers':>11}{'speed-up':>10}{'ceiling':>9}")
    for name, (engine, method, days) in CASES.items():
        days = days if "short" in name else round(days * args.scale)
        ways = (days, 1), (days, 2), (days // 2, 1, 2)
        rounds = [[timed(engine, method, *way) for way in ways] for _ in range(args.rounds)]
        if any(one[1] != two[1] for one, two, _ in rounds):
            sys.exit(f"{name}: two workers gave another report than one")
        one, two, halves = (min(seconds for seconds, _ in way) for way in zip(*rounds, strict=True))
        print(f"{name:16}{days:10,}{one:9.1f}s{two:10.1f}s{one / two:10.2f}{one / halves:9.2f}")


if __name__ == "__main__":
    main()
