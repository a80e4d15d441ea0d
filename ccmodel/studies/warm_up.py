"""Initial bias, and what a warm-up buys.

The slides' M/M/1 queue starts empty, so its early waits are short of the steady-state mean of 81.
A longer run or a warm-up lessens that bias, but a warm-up throws data away and adds variance.
"""

import numpy as np

import variance as vr
from ccmodel.formulas import mm1
from ccmodel.kit import mser
from ccmodel.plots.kit import welch
from ccmodel.plots.variance import band
from ccmodel.queue import SingleServer
from ccmodel.studies import Published, Study, jackknife

HORIZONS = (1000, 3000, 10_000, 30_000)
CUSTOMERS = 2000
DROPPED = np.arange(0, 1001, 25)
AVERAGED = 200  # the runs in an estimate; averaging shrinks the variance, but not the bias
STEADY = mm1(1 / 10, 9).wait


@vr.vectorised
def queue(batch: vr.Batch) -> dict[str, np.ndarray]:
    services, gaps = (-np.log1p(-batch.uniforms(s, CUSTOMERS)) for s in ("service", "arrivals"))
    waits = np.zeros_like(gaps)
    for n in range(1, CUSTOMERS):
        waits[:, n] = np.maximum(0, waits[:, n - 1] + 9 * services[:, n - 1] - 10 * gaps[:, n])
    return {"wait": waits.mean(axis=1), "_waits": waits}


def errors(averages: np.ndarray) -> dict[str, np.ndarray]:
    bias, error = STEADY - averages.mean(axis=0), averages.std(axis=0, ddof=1) / np.sqrt(AVERAGED)
    return {
        "downward bias": bias,
        "standard error": error,
        "root mean square": np.hypot(bias, error),
    }


def by_horizon(study: Study) -> None:
    runs = study.size(quick=40, default=300, full=5000)
    figure, ax = study.figure(figsize=(7.5, 4.8))
    ours = {}
    for share, label, marker in ((0, "no warm-up", "o"), (0.5, "first half dropped", "s")):
        for horizon in HORIZONS:
            model = SingleServer(10, 9, horizon=horizon, warmup=share * horizon).model()
            estimate = vr.MonteCarlo(model).run(runs, **study.options())["wait"]
            ours[horizon, round(share * horizon)] = estimate
        means, reaches = zip(
            *((e.mean, e.half_width) for e in list(ours.values())[-4:]), strict=True
        )
        ax.errorbar(HORIZONS, means, reaches, marker=marker, capsize=3, label=label)
    title = f"The mean of a run's mean wait, from {runs:,} runs; in steady state it is {STEADY:g}"
    slides = Published("slides-bias")
    study.compare("bias", title, dict(sorted(ours.items())), slides, sample_ratio=runs / 8)

    eight = [(horizon, wait) for (horizon, _), wait in Published("slides-runs").items()]
    ax.plot(*np.transpose(eight), "x", color="0.4", label="single runs in the slides")
    ax.axhline(STEADY, color="black", linestyle="--", linewidth=1, label="steady state")
    ax.set(xscale="log", xlabel="length of the run (time units)", ylim=(0, None))
    ax.set(ylabel="mean wait (time units)", title="The bias of starting empty, with 95% intervals")
    ax.minorticks_off()
    ax.set_xticks(HORIZONS, [f"{horizon:,}" for horizon in HORIZONS])
    ax.legend(loc="lower right")
    study.save("bias", figure)


def by_customer(study: Study) -> None:
    runs = study.size(quick=500, default=3000, full=10_000)
    waits = vr.MonteCarlo(queue).run(runs, **study.options()).samples["_waits"]
    figure, (left, right) = study.figure(1, 2, figsize=(12, 4.8))
    welch(waits, window=25, warmup=mser(waits), ax=left)
    left.axhline(STEADY, color="black", linestyle="--", linewidth=1, label="steady state")
    left.set(xlabel="customer", ylabel="mean wait (time units)")
    left.set_title(f"Welch's plot of {runs:,} runs, and the warm-up that MSER picks")
    left.legend(loc="lower right")

    found = jackknife(errors, np.transpose([waits[:, n:].mean(axis=1) for n in DROPPED]))
    for (label, estimate), dashes in zip(found.items(), ("-", "--", "-."), strict=True):
        band(DROPPED, estimate, label=label, ax=right, linestyle=dashes)
    right.axhline(0, color="black", linewidth=0.6)
    right.set(xlabel="customers dropped", ylabel="error of the mean wait (time units)")
    right.set_title(f"{AVERAGED} runs of {CUSTOMERS:,} customers: bias against variance")
    right.legend(loc="upper right")
    ours = {(DROPPED[i], name): found[name][i] for i in (0, 4, 10, 20, 40) for name in found}
    title = f"The error of the mean wait from {AVERAGED} runs of {CUSTOMERS:,} customers"
    study.compare("trade-off", title, ours, ("dropped", "error"))
    study.table("waits", {"customer": range(1, CUSTOMERS + 1), "mean_wait": waits.mean(axis=0)})
    study.save("trade-off", figure)


def run(study: Study) -> None:
    by_horizon(study)
    by_customer(study)


if __name__ == "__main__":
    Study.main(run)
