"""Tables 1 and 2: the wait of the n-th customer, by six estimators.

Gaver, Statistical methods for improving simulation efficiency, sections 4 and 5. One server has
exponential service of mean 10/9, and regular or Poisson arrivals with gaps of mean 1. His tables
rest on 25 runs, or 25 antithetic pairs. Ours are of many more, with variances scaled to his 25.
His own experiment is then repeated many times, to show how far a variance from 25 runs can stray.
"""

import numpy as np
from matplotlib.axes import Axes
from scipy import special

import variance as vr
from ccmodel.formulas import diffusion_wait
from ccmodel.studies import Published, Study, jackknife

SERVICE = 10 / 9
CUSTOMERS = (5, 10, 25, 50, 100, 150, 200)
KEYS = ("estimator", "customer")


def exact_wait(customer: int, poisson: bool) -> float:
    """Spitzer's identity: the sum over k of E[max(0, the walk after k steps)] / k."""
    k = np.arange(1, customer)
    if poisson:
        tail = special.betaincc(np.array([k + 1, k]), k, 1 / (1 + SERVICE))
        return np.sum((1 + SERVICE) * tail[0] - 2 * tail[1])
    tail = special.gammaincc(np.array([k + 1, k]), k / SERVICE)
    return np.sum(SERVICE * tail[0] - tail[1])


def estimators(customer: int, poisson: bool) -> dict[str, vr.Estimator]:
    steps = customer - 1

    @vr.vectorised
    def queue(batch: vr.Batch) -> dict[str, np.ndarray]:
        work = -SERVICE * np.log1p(-batch.uniforms("service", steps))
        time = -np.log1p(-batch.uniforms("arrivals", steps)) if poisson else np.ones_like(work)
        walk = np.cumsum(work - time, axis=1)
        # Lindley's recurrence, unrolled: the wait is the walk's height above its lowest point.
        wait = walk[:, -1] - walk.min(axis=1, initial=0)
        return {"wait": wait, "walk": walk[:, -1], "work": work.sum(1), "time": time.sum(1)}

    walk, inputs = {"walk": steps * (SERVICE - 1)}, {"work": steps * SERVICE, "time": steps}
    return {
        "crude": vr.MonteCarlo(queue),
        "antithetic": vr.Antithetic(queue),
        "control, beta 1": vr.ControlVariates(queue, walk, coefficients=1),
        "concomitant": vr.ControlVariates(queue, inputs),
        "antithetic and concomitant": vr.ControlVariates(vr.Antithetic(queue), inputs),
        "control, beta estimated": vr.ControlVariates(queue, walk),
    }


def variance_of_25(results: vr.Results, runs: int) -> vr.Estimate:
    """The variance that the estimate would have from 25 runs or pairs, with these coefficients."""
    samples, betas = results.samples, results.coefficients.get("wait", {})
    waits = samples["wait"] - sum(beta[0] * samples[control] for control, beta in betas.items())
    pairs_or_runs = waits.reshape(runs, -1).mean(axis=1)
    return jackknife(lambda rows: {25: rows.var(ddof=1) / 25}, pairs_or_runs)[25]


def repeated(samples: dict, name: str, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """Experiments of 25 runs or pairs, each with its own coefficients: estimates and variances."""
    group = 2 if "antithetic" in name else 1
    rows = {key: values.reshape(-1, 25, group).mean(axis=2) for key, values in samples.items()}
    surplus = {"walk": steps * (SERVICE - 1), "work": steps * SERVICE, "time": steps}
    surplus = {key: rows[key] - mean for key, mean in surplus.items()}
    waits = rows["wait"] - (name == "control, beta 1") * surplus["walk"]
    fitted = ["work", "time"] if "concomitant" in name else ["walk"] * ("estimated" in name)
    if fitted:
        controls = np.stack([surplus[key] for key in fitted], axis=2)
        centred = controls - controls.mean(axis=1, keepdims=True)
        waits = waits - (controls @ np.linalg.pinv(centred) @ waits[..., None])[..., 0]
    return waits.mean(axis=1), waits.var(axis=1, ddof=1) / 25


def own_experiment(
    study: Study, number: int, experiments: dict, printed: Published, ax: Axes
) -> None:
    ours: dict = {}
    for key, (estimates, variances) in experiments.items():
        low, high = np.quantile(variances, [0.025, 0.975])
        ours[key] = {
            "variance of the estimates": estimates.var(ddof=1),
            "mean variance reported": variances.mean(),
            "2.5% report less than": low,
            "2.5% report more than": high,
            "published": printed[key],
            "share that report more than published": np.mean(variances > printed[key]),
        }
    columns: dict = dict(zip(KEYS, zip(*ours, strict=True), strict=True))
    columns |= {name: [row[name] for row in ours.values()] for name in ours["crude", 5]}
    study.table(f"table-{number}-repeated", columns)
    last = {key[0]: value for key, value in experiments.items() if key[1] == CUSTOMERS[-1]}
    labels = list(map(greek, last))
    ax.boxplot([v for _, v in last.values()], whis=(2.5, 97.5), showfliers=False)
    ax.set_xticks(range(1, len(last) + 1), labels, rotation=25, ha="right")
    his = [printed[name, CUSTOMERS[-1]] for name in last]
    ax.plot(range(1, len(last) + 1), his, "kx", markersize=9, label="published")
    ax.set(yscale="log", xlabel="estimator")


def greek(name: str) -> str:
    return name.replace("beta 1", "β = 1").replace("beta", "β")


def table(study: Study, number: int, poisson: bool, left: Axes, right: Axes, box: Axes) -> None:
    runs = study.size(quick=500, default=8000, full=100_000)
    means, variances, names = {}, {}, list(estimators(2, poisson))
    experiments = {}
    for name in names:
        for n in CUSTOMERS:
            evaluations = 2 * runs if "antithetic" in name else runs
            results = estimators(n, poisson)[name].run(evaluations, **study.options())
            means[name, n], variances[name, n] = results["wait"], variance_of_25(results, runs)
            experiments[name, n] = repeated(results.samples, name, n - 1)
    known = {
        "exact": lambda n: exact_wait(n, poisson),
        "diffusion": lambda n: diffusion_wait(1, SERVICE, n, gap_cv=float(poisson)),
        "random walk": lambda n: (n - 1) * (SERVICE - 1),
    }
    formulas = {(name, n): formula(n) for name, formula in known.items() for n in CUSTOMERS}

    arrivals = "Poisson arrivals" if poisson else "Regular arrivals"
    paper = {
        c: Published(f"gaver-table-{number}", column=c, keys=KEYS) for c in ("mean", "variance")
    }
    for column, ours, title in (
        ("mean", means | formulas, "the mean wait"),
        ("variance", variances, "the variance of an estimate from 25 runs or pairs"),
    ):
        name, title = f"table-{number}-{column}s", f"Table {number}. {arrivals}: {title}"
        study.compare(name, title, ours, paper[column], sample_ratio=runs / 25)
    own_experiment(study, number, experiments, paper["variance"], box)
    box.set_title(f"{arrivals}: {runs // 25:,} experiments")

    every = range(1, CUSTOMERS[-1] + 1)
    for (name, formula), dashes in zip(known.items(), ("-", "--", ":"), strict=True):
        left.plot(every, [formula(n) for n in every], dashes, color="0.3", label=name)
    best = [means["antithetic and concomitant", n].mean for n in CUSTOMERS]
    left.plot(CUSTOMERS, best, "o", label="ours, antithetic and concomitant")
    crude = np.array([[paper[column]["crude", n] for n in CUSTOMERS] for column in paper])
    label = "Gaver's crude 25 runs, ± 2 standard errors"
    left.errorbar(CUSTOMERS, crude[0], 2 * crude[1] ** 0.5, fmt="x", capsize=3, label=label)
    left.set(xlabel="customer, n", ylabel="mean wait (time units)", title=arrivals)
    right.set(xscale="log", yscale="log", xlabel="customer, n", title=arrivals)
    right.set_ylabel("variance from 50 runs, or 25 pairs (time units²)")
    for name, style in zip(names, ("o-", "^-", "D-", "s-", "v-", "+--"), strict=True):
        # A pair costs two runs, so a fair figure gives the other estimators 50.
        values = [variances[name, n].mean / (1 if "antithetic" in name else 2) for n in CUSTOMERS]
        right.plot(CUSTOMERS, values, style, fillstyle="none", label=greek(name))
    right.minorticks_off()
    right.set_xticks(CUSTOMERS[:5] + CUSTOMERS[-1:], map(str, CUSTOMERS[:5] + CUSTOMERS[-1:]))


def run(study: Study) -> None:
    means, left = study.figure(1, 2, sharey=True, figsize=(11, 4.8))
    variances, right = study.figure(1, 2, sharey=True, figsize=(11, 4.8))
    spread, boxes = study.figure(1, 2, sharey=True, figsize=(12, 5.2))
    for index, poisson in enumerate((False, True)):
        table(study, index + 1, poisson, left[index], right[index], boxes[index])
    left[0].legend(loc="upper left")
    right[0].legend(loc="lower right")
    study.save("means", means)
    variances.suptitle("The estimators at equal cost")
    study.save("variances", variances)
    boxes[0].set_ylabel("variance reported for customer 200 (time units²)")
    boxes[0].legend()
    spread.suptitle("Gaver's experiment of 25 runs or pairs, repeated; the whiskers hold 95%")
    study.save("repeated", spread)


if __name__ == "__main__":
    Study.main(run)
