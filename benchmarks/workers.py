"""Two workers against one, on the paper's centre. It needs two idle cores.

Each case is sized to take about `--seconds` with one worker. The time is that of `simulate`, with
its analysis and the start of any workers, and the best of the rounds counts. The compiled engine
gets threads, and SimPy gets processes.
"""

import argparse
import sys
import time

import ccmodel

# The engine, the method, the days that size the case, and its length against the others.
CASES = [
    ("compiled", "crude", 20_000, 1),
    ("compiled", "best", 20_000, 1),
    ("simpy", "best", 30, 4),
]


def timed(engine, method, days, workers=1):
    """The seconds that a run takes, and its estimates."""
    centre, options = ccmodel.example(), {"engine": engine, "method": method, "progress": False}
    began = time.perf_counter()
    results = ccmodel.simulate(centre, days, seed=1, workers=workers, **options)
    return time.perf_counter() - began, results.to_dict()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--rounds", type=int, default=2, help="for the compiled engine")
    args = parser.parse_args()
    print(f"{'':16}{'days':>10}{'1 worker':>10}{'2 workers':>11}{'speed-up':>10}")
    for engine, method, trial, length in CASES:
        timed(engine, method, trial // 5)  # loads the compiled code
        days = round(trial * length * args.seconds / timed(engine, method, trial)[0])
        # A second round of processes would find them already started.
        count = args.rounds if engine == "compiled" else 1
        rounds = [[timed(engine, method, days, n) for n in (1, 2)] for _ in range(count)]
        if any(one[1] != two[1] for one, two in rounds):
            sys.exit(f"{engine}, {method}: two workers gave other estimates than one")
        one, two = (min(seconds for seconds, _ in way) for way in zip(*rounds, strict=True))
        print(f"{engine + ', ' + method:16}{days:10,}{one:9.1f}s{two:10.1f}s{one / two:10.2f}")


if __name__ == "__main__":
    main()
