"""The figures of docs/what-if.md and docs/steady-state.md.

python benchmarks/what_if.py coverage    joint coverage, on families with exact means
python benchmarks/what_if.py gains       the variance of a change, against reusing a seed
python benchmarks/what_if.py held-out    the same, on the models that nothing was tuned on
python benchmarks/what_if.py scale       the time and memory of large grids
python benchmarks/what_if.py steady      steady-state coverage, on M/M/1 at load 0.9
python benchmarks/what_if.py simpy       the same in SimPy, with learned controls
"""

import argparse
import inspect
import random
import resource
import time
import warnings
from functools import partial
from statistics import fmean, geometric_mean

import numpy as np
import simpy
from scipy import special
from user_models import HELD_OUT, TUNING

import variance as vr
from variance.learned.watching import watched
from variance.outputs import named_outputs

CHANGES = {"one server more": {"more": 1}, "one mean 5% less": {"pace": 0.95}}
CUSTOMERS = 20


@vr.vectorised
def waits(batch, load):
    """The mean wait of the first customers of an M/M/1 queue, which is skewed."""
    service, gaps = (-np.log(batch.uniforms(name, CUSTOMERS)) for name in ("service", "gaps"))
    walk = np.cumsum(load * service - gaps, axis=1)
    return (walk - np.minimum(np.minimum.accumulate(walk, axis=1), 0)).mean(axis=1)


def simpy_waits(load):
    """The same queue in SimPy, for the learned controls."""
    env, waited = simpy.Environment(), []
    desk = simpy.Resource(env)

    def customer():
        arrived = env.now
        with desk.request() as turn:
            yield turn
            waited.append(env.now - arrived)
            yield env.timeout(random.expovariate(1 / load))

    def door():
        for _ in range(1 + CUSTOMERS):
            env.process(customer())
            yield env.timeout(random.expovariate(1))

    env.process(door())
    env.run()
    return fmean(waited[1:])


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
    loads, stocks = ("load", exact_wait, 0.9, 0.5), ("stock", exact_profit, 50, 170)
    cases = [
        (simpy_waits, loads, 5, 30, vr.Auto),
        (waits, loads, 5, 30, vr.Auto),
        (waits, loads, 20, 30, vr.MonteCarlo),
        (profit, stocks, 5, 30, vr.Auto),
        (profit, stocks, 5, 100, vr.Auto),
    ]
    print("model       scenarios  runs  method      changes together  best kept")
    for model, (factor, exact, *ends), count, runs, method in cases:
        values = np.linspace(*ends, count).tolist()
        scenarios, truths = vr.grid(model, {factor: values}), np.array(list(map(exact, values)))
        changes, together, kept = truths[1:] - truths[0], 0, 0
        for seed in range(repeats):
            table = vr.compare(scenarios, runs, seed, method=method)
            low, high = np.transpose([c["value"].ci for c in table.changes.values()])
            together += np.all((low <= changes) & (changes <= high))
            kept += list(scenarios)[truths.argmax()] in table.best(maximise=True)
        print(f"{model.__name__:12}{count:9}{runs:6}  {method.__name__:12}"
              f"{together / repeats:16.1%}{kept / repeats:11.1%}", flush=True)  # fmt: skip


def plainly(model, seed, **settings):
    """One run, seeded as its author would do it."""
    random.seed(seed)
    np.random.seed(seed)
    if "seed" in inspect.signature(model).parameters:
        settings["seed"] = seed
    return named_outputs(model(**settings))


def gains(models, repeats, runs=100):
    """Our variance is the squared standard error; with repeats, also the experiments' spread."""
    figures = []
    for model in models:
        scenarios = {"now": model} | {c: vr.variant(model, s) for c, s in CHANGES.items()}
        tables = [vr.compare(scenarios, runs, seed + 1) for seed in range(repeats)]
        before = [plainly(model, seed) for seed in range(runs)]
        for change, settings in CHANGES.items():
            after = [plainly(model, seed, **settings) for seed in range(runs)]
            shown = []
            for output in tables[0].changes[change]:
                plain = np.var([b[output] - a[output] for a, b in zip(before, after, strict=True)])
                common = fmean(table.changes[change].samples[output].var() for table in tables)
                # An output that the change does not touch has no variance left to compare.
                if min(plain, common) > 1e-20:
                    ours = [table.changes[change][output] for table in tables]
                    variances = [common / runs, fmean(each.std_error**2 for each in ours)]
                    if repeats > 1:
                        variances.append(_spread([each.mean for each in ours]))
                    figures.append((change, plain / runs / np.array(variances)))
                    shown.append(f"{output} {figures[-1][1][1]:.3g}")
            print(f"{model.__name__:10} {change:17} {', '.join(shown)}", flush=True)
    print("geometric means: common numbers alone, by standard errors, by spread")
    for label, chosen in {
        **{change: [g for c, g in figures if c == change] for change in CHANGES},
        "all": [g for _, g in figures],
    }.items():
        means = ", ".join(f"{geometric_mean(column):.1f}×" for column in np.transpose(chosen))
        print(f"{label}, {len(chosen)} outputs: {means}; least {np.min(chosen, axis=0)[1]:.1f}×")


def _spread(means):
    """A sample variance, scaled so that its logarithm is unbiased."""
    half = (len(means) - 1) / 2
    return np.var(means, ddof=1) * half / np.exp(special.digamma(half))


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


def scale(runs):
    """The baseline is every tenth scenario's runs, on their own; then with the recording too."""

    def scenarios(count):
        return vr.grid(counters, service=np.linspace(0.5, 0.9, count), until=100)

    def study(count, method):
        began = time.process_time()
        str(vr.compare(scenarios(count), runs, 1, method=method))
        return time.process_time() - began

    def only_runs(count, form):
        models = [
            form(vr.adopt(f, by_process=True)) for f in list(scenarios(count).values())[5::10]
        ]
        began = time.process_time()
        for model in models:
            batch = vr.Batch(1, range(runs))
            for row in range(runs):
                model(vr.Streams.from_batch(batch, row))
        return 10 * (time.process_time() - began)

    study(3, vr.Auto)
    crude = study(100, vr.MonteCarlo) / only_runs(100, lambda m: m)
    print(f"100 scenarios: MonteCarlo {crude:.2f}×", flush=True)
    for count in (100, 1000):
        alone, recorded = only_runs(count, lambda m: m), only_runs(count, lambda m: watched(m, 1))
        auto = study(count, vr.Auto)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
        print(
            f"{count} scenarios of {runs} runs, {1000 * alone / count / runs:.1f} ms each: "
            f"Auto {auto / alone:.2f}×, or {auto / recorded:.2f}× "
            f"its recorded runs; peak memory {peak:.0f} MB",
            flush=True,
        )


@vr.vectorised
def lindley(batch, length=1000):
    """The mean wait in an M/M/1 queue with a mean service of 0.9, as `counters` is below."""
    service, gaps = (-np.log(batch.uniforms(name, length)) for name in ("service", "gaps"))
    walk = np.cumsum(0.9 * service - gaps, axis=1)
    return {"wait": (walk - np.minimum(np.minimum.accumulate(walk, axis=1), 0)).mean(axis=1)}


LINDLEY = [
    ("Lindley, crude", lindley, vr.MonteCarlo, 0.2),
    ("Lindley, Auto", lindley, vr.Auto, 0.1),
]
SIMPY = [("SimPy, Auto", vr.variant(counters, service=0.9), vr.Auto, 0.1)]


def steady(cases, count):
    for name, model, method, relative in cases:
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
    parts = {"coverage": (coverage, 300), "gains": (partial(gains, TUNING), 1),
             "held-out": (partial(gains, HELD_OUT), 1), "scale": (scale, 30),
             "steady": (partial(steady, LINDLEY), 150),
             "simpy": (partial(steady, SIMPY), 40)}  # fmt: skip
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("count", type=int, nargs="?", help="experiments; for scale, runs")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", vr.StatisticalWarning)
    measure, usual = parts[arguments.part]
    measure(arguments.count or usual)
