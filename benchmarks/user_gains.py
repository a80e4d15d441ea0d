"""The figures of docs/learned-controls.md: what `Auto(adopt(f))` gains on users' own models.

python benchmarks/user_gains.py gains    variance reduction, time, bias and coverage (half an hour)
python benchmarks/user_gains.py cost     the time of MonteCarlo(adopt(f)) against plain runs
python benchmarks/user_gains.py scale    the cost of watching long runs, and many resources
"""

import argparse
import gc
import json
import random
import time
import warnings
from functools import partial
from statistics import fmean, geometric_mean, median

import numpy as np
import simpy
from joblib import Parallel, delayed
from scipy.special import stdtrit
from user_models import HELD_OUT, MODELS

import variance as vr
from variance.learned.watching import watched
from variance.models import evaluate

EXPERIMENTS = {10: 100, 30: 60, 100: 30, 500: 8}  # at each number of runs
TIMED = {10: 9, 30: 5, 100: 3, 500: 1}


def seconds(work):
    gc.collect()
    began = time.process_time()
    outcome = work()
    return time.process_time() - began, outcome


def plain_seconds(model, runs):
    return seconds(lambda: [model() for _ in range(runs)])[0]


def experiments(name, counts, effort):
    """For each count: every experiment's estimates and runs, and the time against plain runs."""
    warnings.simplefilter("ignore", vr.StatisticalWarning)
    model, found = MODELS[name], {}
    vr.Auto(vr.adopt(model)).run(10, seed=0)  # so that imports are not timed
    for runs in counts:
        rows, ratios = [], []
        for repeat in range(max(round(EXPERIMENTS[runs] * effort), 3)):
            seed = 1000 * runs + repeat
            spent, results = seconds(lambda: vr.Auto(vr.adopt(model)).run(runs, seed))  # noqa: B023
            if repeat < TIMED[runs]:
                ratios.append(spent / plain_seconds(model, runs))
            outputs = [(results[n], results.samples[n]) for n in results]
            rows.append([(e.mean, *e.ci, np.mean(x), np.var(x, ddof=1)) for e, x in outputs])
        found[runs] = np.array(rows), median(ratios)
    return figures(found) | {"ms": 1000 * plain_seconds(model, 30) / 30}


def figures(found):
    """The true mean is the best estimate from all the experiments together."""
    weights = {runs: len(rows) / rows[:, :, 0].var(0, ddof=1) for runs, (rows, _) in found.items()}
    truth = sum(w * found[n][0][:, :, 0].mean(0) for n, w in weights.items()) / sum(
        weights.values()
    )
    sizes = np.concatenate([[runs - 1] * len(rows) for runs, (rows, _) in found.items()])
    of_a_run = np.average(np.concatenate([r[:, :, 4] for r, _ in found.values()]), 0, sizes)
    table = {}
    for runs, (rows, cost) in found.items():
        mean, low, high, crude, variance = rows.transpose(2, 0, 1)
        # Averaging the same runs is unbiased, so any bias shows in the gap.
        gap = mean - crude
        student = 2 * stdtrit(runs - 1, 0.975) * (variance / runs) ** 0.5
        table[runs] = {
            "reduction": geometric_mean(of_a_run / runs / mean.var(0, ddof=1)),
            "time": cost,
            "bias": (
                gap.mean(0) / np.maximum(gap.std(0, ddof=1), 1e-300) * len(gap) ** 0.5
            ).tolist(),
            "coverage": ((low <= truth) & (truth <= high)).mean(0).tolist(),
            "width": geometric_mean(np.median(high - low, 0) / np.median(student, 0)),
        }
    return table


def gains(names, counts, effort, workers):
    tables = Parallel(workers)(delayed(experiments)(name, counts, effort) for name in names)
    tables = dict(zip(names, tables, strict=True))
    held_out = {model.__name__ for model in HELD_OUT} & set(names)
    for runs in counts:
        print(f"\n{runs} runs     ms  reduction  time  net gain  width  coverage  worst bias (z)")
        groups = {name: [name] for name in names} | {"all": names, "held out": held_out}
        for label, group in groups.items():
            if cells := [tables[name][runs] for name in group]:
                ms = geometric_mean(tables[name]["ms"] for name in group)
                reduction, cost, width = (
                    geometric_mean(c[key] for c in cells) for key in ("reduction", "time", "width")
                )
                coverage = fmean(fmean(cell["coverage"]) for cell in cells)
                bias = max((z for cell in cells for z in cell["bias"]), key=abs)
                print(
                    f"{label:10} {ms:5.1f} {reduction:9.1f} {cost:6.2f} {reduction / cost:8.1f}"
                    f" {width:7.2f} {coverage:8.1%} {bias:9.1f}"
                )
    return tables


def cost(names, runs=100, repeats=5):
    ratios = {}
    for name in names:
        model = MODELS[name]
        run = lambda: vr.MonteCarlo(vr.adopt(model)).run(runs, seed=1)  # noqa: B023, E731
        run()
        times = [(seconds(run)[0], plain_seconds(model, runs)) for _ in range(repeats)]
        ratios[name] = median(ours / plain for ours, plain in times)
        print(f"{name:10} {1000 * times[0][1] / runs:5.1f} ms {ratios[name]:5.2f}", flush=True)
    print(f"geometric mean {geometric_mean(ratios.values()):.2f}, worst {max(ratios.values()):.2f}")
    return ratios


def network(stations, visits):
    """Fifty jobs that go from station to station at random, with two draws a visit."""
    env = simpy.Environment()
    servers = [simpy.Resource(env) for _ in range(stations)]

    def job():
        for _ in range(visits // 50):
            with random.choice(servers).request() as request:
                yield request
                yield env.timeout(random.expovariate(1))

    for _ in range(50):
        env.process(job())
    env.run()
    return env.now


def scale():
    print("resources      draws  time against plain  bytes kept")
    for stations, visits in (5, 5000), (5, 50_000), (5, 500_000), (500, 50_000):
        plain = partial(network, stations, visits)
        model = watched(vr.adopt(plain), seed=1)
        spent, table = seconds(partial(evaluate, model, vr.Batch(1, [0])))
        ratio, kept = spent / plain_seconds(plain, 1), table.watched[""].rows.nbytes
        print(f"{stations:9} {2 * visits:10,} {ratio:19.2f} {kept:11,}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["gains", "cost", "scale"])
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    parser.add_argument("--runs", nargs="+", type=int, choices=EXPERIMENTS, default=EXPERIMENTS)
    parser.add_argument("--effort", type=float, default=1, help="scales the experiments")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--json", type=argparse.FileType("w"), help="save every figure")
    given = parser.parse_args()
    if given.what == "scale":
        measured = scale()
    elif given.what == "cost":
        measured = cost(given.models)
    else:
        measured = gains(given.models, list(given.runs), given.effort, given.workers)
    if given.json:
        json.dump(measured, given.json)
