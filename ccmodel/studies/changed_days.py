"""Lemma 1: the chance that a small change alters a day at all.

L'Ecuyer and Buist (2006), section 4.2. With the busyness held at b, let the mean service time
shrink by the fraction δ under strategy a + c. The lemma bounds the chance that the count of good
calls changes by E[A²] × the peak arrival rate × the mean service time × δ, to first order. So it is
at most of order δb³. The order in δ is right, but the bound is thousands of times too high.
"""

import numpy as np

import ccmodel
import variance as vr
from ccmodel.plots.variance import band
from ccmodel.studies import COLOURS, Study, jackknife

CENTRE = ccmodel.example("lecuyer-buist")
BUSYNESS = (0.5, 1.0, 1.5)
DELTAS = np.array([1e-5, 1e-4, 1e-3, 1e-2])


def bound(busyness: float) -> np.ndarray:
    calls, peak = busyness * sum(CENTRE.calls), busyness * max(CENTRE.calls) / CENTRE.period
    return (calls + calls**2) * peak * 100 * DELTAS


def good_calls(busyness: float, delta: float, days: int, options: dict) -> np.ndarray:
    centre = CENTRE.replace(
        busyness=None,
        calls=busyness * np.array(CENTRE.calls),
        service=CENTRE.service.replace(mean=100 * (1 - delta)),
    )
    return vr.MonteCarlo(centre.model(by_period=False)).run(days, **options).samples["good"]


def run(study: Study) -> None:
    days = study.size(quick=1000, default=10_000, full=50_000)
    figure, ax = study.figure(figsize=(9, 5.5))
    ax.set(xscale="log", yscale="log", xlabel="δ, the fraction taken off the mean service time")
    ours: dict = {}
    for busyness, colour in zip(BUSYNESS, COLOURS, strict=False):
        # Runs with the same seed have common random numbers.
        options = study.options()
        before = good_calls(busyness, 0, days, options)
        changed = np.transpose([good_calls(busyness, d, days, options) != before for d in DELTAS])
        chance = jackknife(lambda rows: {"chance": rows.mean(axis=0)}, changed)["chance"]
        for index, delta in enumerate(DELTAS.tolist()):
            ours[busyness, delta, "chance"] = chance[index]
            ours[busyness, delta, "bound"] = bound(busyness)[index]
        seen = chance.mean > 0
        band(DELTAS[seen], chance[seen], label=f"b = {busyness}", ax=ax, color=colour, marker="o")
        ax.plot(DELTAS, bound(busyness), "--", color=colour, label="its bound")
    title = f"The chance that a day's good calls change, from {days:,} days, and the lemma's bound"
    study.compare("chances", title, ours, ("busyness", "delta", "figure"))

    ax.axhline(1, color="black", linewidth=0.6)
    ax.set(ylabel="chance that the good calls change")
    ax.set_title("The chance falls in proportion to δ, far below the lemma's bound")
    figure.legend(loc="outside right center", title="busyness", frameon=False)
    study.save("chances", figure)


if __name__ == "__main__":
    Study.main(run)
