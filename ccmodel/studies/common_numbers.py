"""Table 4: ways to keep two centres in step on common random numbers.

L'Ecuyer and Buist (2006), section 4.1. Δ is the gain in a day's good calls when the mean service
time shrinks by the fraction δ. A service time is drawn for (a) every call or (b) answered calls,
and a patience for (c) every call or (d) calls that wait. "single" is b + d from one stream.
"""

import numpy as np

import ccmodel
import variance as vr
from ccmodel.plots.variance import intervals
from ccmodel.studies import Published, Study, jackknife

CENTRE = ccmodel.example("lecuyer-buist")
DELTAS = (0.1, 0.01, 0.001)
STRATEGIES = [("independent", sync) for sync in ("ac", "ad", "bc", "bd")]
STRATEGIES += [("common", sync) for sync in ("single", "ac", "ad", "bc", "bd")]


def moments(changes: np.ndarray) -> dict[str, float]:
    return {"mean": changes.mean(), "variance": changes.var(ddof=1)}


def run(study: Study) -> None:
    days = study.size(quick=400, default=2500, full=10_000)
    ours = {}
    for delta in DELTAS:
        faster = CENTRE.replace(service=CENTRE.service.replace(mean=100 * (1 - delta)))
        for numbers, sync in STRATEGIES:
            before, after = (c.model(sync=sync, by_period=False) for c in (CENTRE, faster))
            change = vr.Difference(before, after, common=numbers == "common")
            results = vr.MonteCarlo(change).run(days, **study.options())
            for name, estimate in jackknife(moments, results.samples["good"]).items():
                ours[delta, numbers, sync, name] = estimate

    paper = Published("lecuyer-buist-2006-table-4")
    title = f"Table 4: the mean and variance of Δ, from {days:,} pairs of days"
    study.compare("table-4", title, ours, paper, sample_ratio=days / 10_000)

    figure, axes = study.figure(1, 3, sharex=True, sharey=True, figsize=(12, 4.6))
    for ax, delta in zip(axes, DELTAS, strict=True):
        rows = {
            f"{numbers}, {'one stream' if sync == 'single' else ' + '.join(sync)}": (
                delta, numbers, sync, "variance"
            )
            for numbers, sync in STRATEGIES
        }  # fmt: skip
        ax.set(xscale="log", xlabel="Var[Δ] (calls²)", title=f"δ = {delta}")
        reference = {label: paper[key] for label, key in rows.items()}
        intervals({label: ours[key] for label, key in rows.items()}, reference=reference, ax=ax)
    axes[0].legend(loc="upper left")
    figure.suptitle("The smaller the change, the more it matters to stay in step")
    study.save("table-4", figure)


if __name__ == "__main__":
    Study.main(run)
