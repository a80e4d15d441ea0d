"""The cost of one scalar draw, as a multiple of `random.expovariate`: python benchmarks/draws.py

The target is at most 3. Each figure is the best of several long runs, in processor time.
"""

import random
import time
import timeit

import numpy as np

import variance as vr

DRAWS = 50_000
CALLS = [
    "random()",
    "exponential(2.0)",
    "uniform(1.0, 2.0)",
    "normal(1.0, 2.0)",
    "standard_exponential()",
    "standard_normal()",
    "lognormal(0.0, 0.5)",
    "weibull(1.5)",
    "triangular(1.0, 2.0, 4.0)",
    "integers(1, 7)",
    "geometric(0.2)",
    "poisson(4.0)",
    "binomial(10, 0.3)",
    "gamma(1.0, 2.0)",
    "gamma(2.5, 2.0)",
    "beta(2.0, 3.0)",
    "choice(3, p=[0.2, 0.3, 0.5])",
]


def seconds(statement, source):
    timer = timeit.Timer(statement, timer=time.process_time, globals={"source": source})
    return timer.timeit(DRAWS)


def adopted_process():
    def process():
        for _ in range(DRAWS):
            yield random.expovariate(0.5)

    return sum(process())


def ratio(measure, repeats=5):
    # The baseline is timed in turn with the draw, so that both meet the same load.
    pairs = [(measure(), seconds("source.expovariate(0.5)", random)) for _ in range(repeats)]
    return min(draw for draw, _ in pairs) / min(baseline for _, baseline in pairs)


def main():
    print(f"{'':30} {'stream':>7} {'NumPy':>7}")
    for call in CALLS:
        sources = vr.Streams(seed=1)["draws"], np.random.default_rng(1)
        ours, theirs = (ratio(lambda s=s, c=call: seconds(f"source.{c}", s)) for s in sources)
        print(f"{call:30} {ours:6.1f}× {theirs:6.1f}×")
    model = vr.adopt(adopted_process)
    adopted = ratio(
        lambda: timeit.timeit(lambda: model(vr.Streams()), timer=time.process_time, number=1)
    )
    print(f"{'expovariate, in an adopted model':30} {adopted:.1f}×")


if __name__ == "__main__":
    main()
