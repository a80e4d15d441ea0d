"""The figures of docs/what-if.md and docs/steady-state.md.

python benchmarks/what_if.py coverage    joint coverage, on families with exact means
python benchmarks/what_if.py gains       the variance of a change, against reusing a seed
python benchmarks/what_if.py scale       the time and memory of large grids
python benchmarks/what_if.py steady      steady-state coverage, on M/M/1 at load 0.9
"""

import argparse
import inspect
import random
import time
import tracemalloc
import warnings
from statistics import fmean, geometric_mean

import numpy as np
import simpy
from user_models import MODELS

import variance as vr

CHANGES = {"one server more": {"more": 1}, "one mean 5% less": {"pace": 0.95}}
CUSTOMERS = 20


@vr.vectorised
def waits(batch, load):
    """The mean wait of the first customers of an M/M/1 queue, which is skewed."""
    service, gaps = (-np.log(batch.uniforms(name, CUSTOMERS)) for name in ("service", "gaps"))
    walk = np.cumsum(load * service - gaps, axis=1)
    return (walk - np.minimum(np.minimum.accumulate(walk, axis=1), 0)).mean(axis=1)


def exact_wait(load):
    """The same, from the chain of the number that each arrival finds."""
    states = np.arange(CUSTOMERS + 1)
    leaves = 1 / (1 + load)
    served = states[:, None] + 1 - states
    moves = np.where(served >= 0, (1 - leaves) * leaves ** np.maximum(served, 0), 0)
    moves[:, 0] = leaves ** (states + 1)
    found = [np.linalg.matrix_power(moves, k + 1)[0] @ states for k in range(CUSTOMERS)]
    return load * np.mean(found)


@vr.vectorised
def profit(batch, stock):
    """A newsvendor's profit on exponential demand, which has a kink at the stock."""
    return 3 * np.minimum(-100 * np.log(batch.uniforms("demand")[:, 0]), stock) - stock


def exact_profit(stock):
    return -300 * np.expm1(-stock / 100) - stock


def coverage(repeats):
    families = [
        ("queue", waits, "load", exact_wait, (0.9, 0.5)),
        ("newsvendor", profit, "stock", exact_profit, (50, 170)),
    ]
    print("family      scenarios  runs  method      changes together  best kept")
    for name, model, factor, exact, ends in families:
        for count, runs in ((5, 30), (5, 100), (20, 30)):
            values = np.linspace(*ends, count).tolist()
            scenarios = vr.grid(model, {factor: values})
            truths = np.array([exact(value) for value in values])
            for method in (vr.MonteCarlo, vr.Auto):
                together = kept = 0
                for seed in range(repeats):
                    table = vr.compare(scenarios, runs, seed, method=method)
                    low, high = np.transpose([c["value"].ci for c in table.changes.values()])
                    together += np.all(
                        abs(truths[1:] - truths[0] - (low + high) / 2) <= (high - low) / 2
                    )
                    kept += list(scenarios)[truths.argmax()] in table.best(maximise=True)
                print(f"{name:12}{count:9}{runs:6}  {method.__name__:12}"
                      f"{together / repeats:16.1%}{kept / repeats:11.1%}", flush=True)  # fmt: skip


def plainly(model, seed, **settings):
    """One run, seeded as its author would do it."""
    random.seed(seed)
    np.random.seed(seed)
    if "seed" in inspect.signature(model).parameters:
        settings["seed"] = seed
    return model(**settings)


def gains(repeats, runs=100, names=None):
    """Each variance of ours is from the spread of repeated experiments, not from their claims."""
    overall = {change: [] for change in CHANGES}
    for name in names or MODELS:
        model = MODELS[name]
        scenarios = {"now": model} | {c: vr.variant(model, s) for c, s in CHANGES.items()}
        tables = [vr.compare(scenarios, runs, seed) for seed in range(repeats)]
        before = [plainly(model, seed) for seed in range(3 * runs)]
        for change, settings in CHANGES.items():
            after = [plainly(model, seed, **settings) for seed in range(3 * runs)]
            found = {}
            for output in tables[0].changes[change]:
                plain = np.var([b[output] - a[output] for a, b in zip(before, after, strict=True)])
                ours = [table.changes[change][output] for table in tables]
                spread = np.var([estimate.mean for estimate in ours], ddof=1)
                # An output that the change does not touch has no variance left to compare.
                if plain > 1e-20 and spread > 1e-20:
                    # The logarithm of a sample variance is too low by about 1 / its freedom.
                    gain = plain / runs / spread / np.exp(1 / (repeats - 1))
                    found[output] = gain, plain / runs / fmean(e.std_error**2 for e in ours)
            overall[change] += found.values()
            shown = ", ".join(f"{o} {gain:.3g} ({claim:.3g})" for o, (gain, claim) in found.items())
            print(f"{name:10} {change:17} {shown}", flush=True)
    overall["both"] = [pair for pairs in overall.values() for pair in pairs]
    for change, pairs in overall.items():
        gain, claim = map(geometric_mean, zip(*pairs, strict=True))
        print(f"{change}: {gain:.1f}× over {len(pairs)} outputs ({claim:.1f}× by standard errors)")


def counters(service=0.8, until=1000):
    """An M/M/1 queue in SimPy."""
    env, waited = simpy.Environment(), []
    desk = simpy.Resource(env)

    def customer():
        arrived = env.now
        with desk.request() as turn:
            yield turn
            waited.append(env.now - arrived)
            yield env.timeout(random.expovariate(1 / service))

    def door():
        while True:
            env.process(customer())
            yield env.timeout(random.expovariate(1))

    env.process(door())
    env.run(until)
    return {"wait": fmean(waited)}


def scale(runs, until=100):
    def study(count, method):
        scenarios = vr.grid(counters, service=np.linspace(0.5, 0.9, count), until=until)
        began = time.process_time()
        str(vr.compare(scenarios, runs, 1, method=method))
        return time.process_time() - began

    def only_runs(count):
        batch, began = vr.Batch(1, range(runs)), time.process_time()
        for function in vr.grid(
            counters, service=np.linspace(0.5, 0.9, count), until=until
        ).values():
            model = vr.adopt(function, by_process=True)
            for row in range(runs):
                model(vr.Streams.from_batch(batch, row))
        return time.process_time() - began

    study(3, vr.Auto)
    for count in (100, 1000):
        alone = only_runs(count)
        ratios = ", ".join(
            f"{m.__name__} {study(count, m) / alone:.2f}×" for m in (vr.MonteCarlo, vr.Auto)
        )
        print(
            f"{count} scenarios of {runs} runs, {1000 * alone / count / runs:.1f} ms each: {ratios}"
        )
    for count in (30, 300):
        tracemalloc.start()
        study(count, vr.Auto)
        print(f"{count} scenarios: {tracemalloc.get_traced_memory()[1] / count / 1e3:.0f} kB each")
        tracemalloc.stop()


@vr.vectorised
def lindley(batch, length=1000):
    """The mean wait in an M/M/1 queue with a mean service of 0.9, as `counters` is below."""
    service, gaps = (-np.log(batch.uniforms(name, length)) for name in ("service", "gaps"))
    walk = np.cumsum(0.9 * service - gaps, axis=1)
    return {"wait": (walk - np.minimum(np.minimum.accumulate(walk, axis=1), 0)).mean(axis=1)}


def steady(repeats):
    cases = [
        ("Lindley, crude", lindley, vr.MonteCarlo, 0.2, repeats),
        ("Lindley, crude", lindley, vr.MonteCarlo, 0.05, repeats),
        ("Lindley, Auto", lindley, vr.Auto, 0.1, repeats),
        ("SimPy, Auto", vr.variant(counters, service=0.9), vr.Auto, 0.1, repeats // 10),
    ]
    for name, model, method, relative, count in cases:
        found = [
            vr.steady_state(model, relative=relative, method=method, seed=s) for s in range(count)
        ]
        ends = np.array([results["wait"].ci for results in found])
        warm_up, length, gain = np.median(
            [(r.warm_up, r.length, r["wait"].variance_reduction) for r in found], axis=0
        )
        covered = np.mean((ends[:, 0] <= 8.1) & (ends[:, 1] >= 8.1))
        print(
            f"{name}, to {relative:.0%}: {covered:.1%} of {count} cover; "
            f"mean {fmean(r['wait'].mean for r in found):.3f} for 8.1; "
            f"medians: warm-up {warm_up:,.0f}, length {length:,.0f}, reduction {gain:.1f}×",
            flush=True,
        )


if __name__ == "__main__":
    parts = {"coverage": (coverage, 400), "gains": (gains, 8), "scale": (scale, 30),
             "steady": (steady, 400)}  # fmt: skip
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("count", type=int, nargs="?", help="experiments; for scale, runs")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", vr.StatisticalWarning)
    measure, usual = parts[arguments.part]
    measure(arguments.count or usual)
