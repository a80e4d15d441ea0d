"""Var[Δ] against δ on log axes, with its slope.

L'Ecuyer and Buist (2006), section 4.2. Δ is the gain in a day's good calls when the mean service
time shrinks by the fraction δ. A smooth output would have a variance of order δ², and independent
numbers give order 1. Δ is a whole number, and their Proposition 1 gives nearly order δ for a + c.
"""

from functools import partial
from itertools import pairwise

import numpy as np

import ccmodel
import variance as vr
from ccmodel.plots.variance import band
from ccmodel.studies import COLOURS, Published, Study, jackknife

CENTRE = ccmodel.example("lecuyer-buist")
STRATEGIES = {
    "independent": ("independent", "ac"),
    "one stream": ("common", "single"),
    "a + d": ("common", "ad"),
    "b + d": ("common", "bd"),
    "b + c": ("common", "bc"),
    "a + c": ("common", "ac"),
}


def good_calls(delta: float, sync: str, days: int, options: dict) -> np.ndarray:
    centre = CENTRE.replace(service=CENTRE.service.replace(mean=100 * (1 - delta)))
    model = centre.model(sync=sync, by_period=False)
    return vr.MonteCarlo(model).run(days, **options).samples["good"]


def slopes(steps: int, changes: np.ndarray) -> dict[str, np.ndarray]:
    """The variance at each δ, and the slope of its logarithm over each decade."""
    variances = changes.var(axis=0, ddof=1)
    return {"variance": variances, "slope": np.diff(np.log10(variances[::steps]))}


def run(study: Study) -> None:
    days = study.size(quick=400, default=2000, full=10_000)
    steps = study.size(quick=1, default=2, full=4)  # values of δ in a decade
    deltas = np.logspace(-4, -1, 3 * steps + 1)
    decades = [f"{low:g} to {high:g}" for low, high in pairwise(deltas[::steps])]
    table_4 = Published("lecuyer-buist-2006-table-4")

    figure, ax = study.figure(figsize=(9.5, 5.8))
    ax.set(xscale="log", yscale="log", ylabel="Var[Δ] (calls²)")
    ax.set(xlabel="δ, the fraction taken off the mean service time")
    ours: dict = {}
    columns = {"delta": deltas}
    for index, (label, (numbers, sync)) in enumerate(STRATEGIES.items()):
        # Runs with the same seed have common random numbers.
        options = study.options()
        before = good_calls(0, sync, days, options if numbers == "common" else study.options())
        changes = np.transpose(
            [good_calls(delta, sync, days, options) - before for delta in deltas]
        )
        variance, slope = jackknife(partial(slopes, steps), changes).values()
        ours |= {(numbers, sync, decade): slope[i] for i, decade in enumerate(decades)}
        columns |= {label: variance.mean, f"{label}, std_error": variance.std_error}

        legend = f"{label}: " + ", ".join(f"{round(s, 1) + 0:.1f}" for s in slope.mean)
        band(deltas, variance, label=legend, ax=ax, color=COLOURS[index], marker="osD^vP"[index])
        known = {key[0]: v for key, v in table_4.items() if key[1:] == (numbers, sync, "variance")}
        ax.plot(
            list(known),
            list(known.values()),
            "kx",
            label="published in Table 4" if index == 5 else None,
        )
    for power, (x, y), name in ((1, (1e-4, 0.15), "slope 1"), (2, (1e-2, 30), "slope 2")):
        ax.plot([x, 10 * x], [y, y * 10**power], color="0.4", linestyle="--", linewidth=1)
        ax.text(3.5 * x, 0.9 * y * 3.5**power, name, color="0.3", verticalalignment="top")
    figure.legend(loc="outside right center", title="slope in each decade", frameon=False)
    ax.set_title("With a + c, the slope falls from about 2 to about 1 as the change shrinks")

    paper = Published("lecuyer-buist-2006-slopes")
    title = f"The slope of log Var[Δ] against log δ, from {days:,} days"
    study.compare("slopes", title, ours, paper, sample_ratio=days / 10_000)
    study.table("variances", columns)
    study.save("variances", figure)


if __name__ == "__main__":
    Study.main(run)
