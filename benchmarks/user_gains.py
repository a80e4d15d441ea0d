"""The figures of docs/learned-controls.md: what `Auto(adopt(f))` gains on users' own models.

python benchmarks/user_gains.py gains    variance reduction, time, bias and coverage
python benchmarks/user_gains.py cost     the time of MonteCarlo(adopt(f)) against plain runs
python benchmarks/user_gains.py scale    the cost of watching long runs, and many resources
python benchmarks/user_gains.py plot     the README's figure, from the file that `gains` wrote
"""

import argparse
import gc
import json
import random
import time
import warnings
from functools import partial
from pathlib import Path
from statistics import fmean, geometric_mean, median

import numpy as np
import simpy
from joblib import Parallel, delayed
from matplotlib.ticker import LogLocator
from scipy import special
from user_models import HELD_OUT, MODELS

import variance as vr
from ccmodel.plots.style import COLOURS, new_figure, save
from variance.learned.watching import watched
from variance.models import evaluate

ROOT = Path(__file__).parent.parent
EXPERIMENTS = {10: 100, 30: 60, 100: 30, 500: 8}  # at each number of runs
TIMED = {10: 5, 30: 5, 100: 3, 500: 1}


def seconds(work):
    gc.collect()
    began = time.process_time()
    outcome = work()
    return time.process_time() - began, outcome


def plain_seconds(model, runs):
    return seconds(lambda: [model() for _ in range(runs)])[0]


def auto(name, runs, seed):
    with warnings.catch_warnings(action="ignore", category=vr.StatisticalWarning):
        return vr.Auto(vr.adopt(MODELS[name])).run(runs, seed)


def experiments(name, effort):
    """For each number of runs, the figures from repeated experiments."""
    found = {}
    for runs, repeats in EXPERIMENTS.items():
        rows = []
        for repeat in range(max(round(repeats * effort), 3)):
            results = auto(name, runs, seed=1000 * runs + repeat)
            outputs = [(results[n], results.samples[n]) for n in results]
            rows.append([(e.mean, *e.ci, np.mean(x), np.var(x, ddof=1)) for e, x in outputs])
        found[runs] = np.array(rows)
    return figures(found)


def add_times(name, table):
    """The time of each whole experiment, between two timings of half as many plain runs."""
    auto(name, 10, seed=0)  # so that imports are not timed
    plain = []
    for runs, repeats in TIMED.items():
        half, ratios = partial(plain_seconds, MODELS[name], min(runs // 2, 50)), []
        for seed in range(repeats):
            before, (spent, _), after = half(), seconds(partial(auto, name, runs, seed)), half()
            plain.append((before + after) / min(runs, 100))
            ratios.append(spent / runs / plain[-1])
        table[str(runs)]["time"] = median(ratios)
    table["ms"] = 1000 * median(plain)


def figures(found):
    """The true mean is the best estimate from all the experiments together."""
    means = [rows[:, :, 0] for rows in found.values()]
    precisions = [len(each) / each.var(axis=0, ddof=1) for each in means]
    truth = np.average([each.mean(axis=0) for each in means], 0, precisions)
    freedom = [(runs - 1) * len(rows) for runs, rows in found.items()]
    of_a_run = np.average([rows[:, :, 4].mean(axis=0) for rows in found.values()], 0, freedom)
    table = {}
    for runs, rows in found.items():
        mean, low, high, crude, variance = rows.transpose(2, 0, 1)
        # Averaging the same runs is unbiased, so any bias shows in the gap.
        gap = mean - crude
        student = 2 * special.stdtrit(runs - 1, 0.975) * (variance / runs) ** 0.5
        table[str(runs)] = {
            "reduction": geometric_mean(of_a_run / runs / mean.var(0, ddof=1)),
            "bias": (
                gap.mean(0) / np.maximum(gap.std(0, ddof=1), 1e-300) * len(gap) ** 0.5
            ).tolist(),
            "coverage": ((low <= truth) & (truth <= high)).mean(0).tolist(),
            "half_widths": [np.median(student[:, 0]) / 2, np.median(high[:, 0] - low[:, 0]) / 2],
            "width": geometric_mean(np.median(high - low, 0) / np.median(student, 0)),
        }
    return table


def gains(names, effort, workers, path):
    """Experiments that are already in the file are kept. The timings are always made afresh."""
    tables = json.loads(path.read_text()) if path.exists() else {}
    todo = [name for name in names if name not in tables]
    done = Parallel(workers, return_as="generator")(delayed(experiments)(n, effort) for n in todo)
    path.parent.mkdir(parents=True, exist_ok=True)
    for name, table in zip(todo, done, strict=True):
        tables[name] = table
        path.write_text(json.dumps(tables))
    for name in names:
        add_times(name, tables[name])
    path.write_text(json.dumps(tables))
    held_out = {model.__name__ for model in HELD_OUT} & set(names)
    for runs in map(str, EXPERIMENTS):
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


def plot(tables, path, example="counters"):
    """One model's intervals against the time that they took, and every model's net gain."""
    figure, (left, right) = new_figure(1, 2, figsize=(11, 4.8))
    own = {runs: cell for runs, cell in tables[example].items() if runs != "ms"}
    plain = np.array([int(runs) * tables[example]["ms"] / 1000 for runs in own])
    times = plain, plain * [cell["time"] for cell in own.values()]
    for at, label in enumerate(("plain runs, Student's interval", "Auto(adopt(model))")):
        widths = [cell["half_widths"][at] for cell in own.values()]
        left.loglog(times[at], widths, "o-", label=label, color=COLOURS[1 - at])
        for runs, *point in zip(own, times[at], widths, strict=True):
            left.annotate(f"{runs} runs", point, xytext=(5, 5), textcoords="offset points", size=8)
    left.set(title="The mean wait at two counters", xlabel="processor time (s)")
    left.set(ylabel="half-width of the 95% interval", xlim=(None, 2 * times[1][-1]))
    held_out = {model.__name__ for model in HELD_OUT}
    gain = {
        runs: {name: t[runs]["reduction"] / t[runs]["time"] for name, t in tables.items()}
        for runs in ("30", "100")
    }
    names = sorted(tables, key=gain["100"].get)
    labels = [name + "*" * (name in held_out) for name in names]
    for runs, fill in ("30", "none"), ("100", "full"):
        values = [gain[runs][name] for name in names]
        right.semilogx(values, labels, "o", fillstyle=fill, color=COLOURS[0], label=f"{runs} runs")
    right.axvline(1, color=COLOURS[1])
    right.set(title="Every model (* left out of the tuning)")
    right.set(xlabel="net gain: variance reduction ÷ time against plain runs")
    for axis in (left.xaxis, left.yaxis, right.xaxis):
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter("")
    left.legend(frameon=False)
    right.legend(frameon=False)
    save(figure, path)


def cost(names, runs=100, repeats=5):
    ratios = {}
    for name in names:
        model = MODELS[name]
        vr.MonteCarlo(vr.adopt(model)).run(2, seed=1)  # so that imports are not timed
        run = partial(vr.MonteCarlo(vr.adopt(model)).run, runs, seed=1)
        times = [(seconds(run)[0], plain_seconds(model, runs)) for _ in range(repeats)]
        ratios[name] = median(ours / plain for ours, plain in times)
        print(f"{name:10} {1000 * times[0][1] / runs:5.1f} ms {ratios[name]:5.2f}", flush=True)
    print(f"geometric mean {geometric_mean(ratios.values()):.2f}, worst {max(ratios.values()):.2f}")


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
    parser.add_argument("what", choices=["gains", "cost", "scale", "plot"])
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    parser.add_argument("--effort", type=float, default=1, help="scales the experiments")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--json", type=Path, default=ROOT / "build/user_gains.json")
    given = parser.parse_args()
    if given.what == "gains":
        gains(given.models, given.effort, given.workers, given.json)
    elif given.what == "cost":
        cost(given.models)
    elif given.what == "scale":
        scale()
    else:
        plot(json.loads(given.json.read_text()), ROOT / "docs/gains.png")
