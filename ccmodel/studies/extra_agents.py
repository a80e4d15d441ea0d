"""One more agent in periods 5 and 6, on independent and on common numbers.

Periods are counted from 0, so the agent works from 13:00 to 15:00. The slides divide a day's good
calls by the 1,660 calls of an average day, and not by its own, so that the mean is the long-run
service level. A busy day can therefore pass 100%. They use strategy a + d.
"""

import numpy as np

import ccmodel
import variance as vr
from ccmodel.plots.centre import by_period
from ccmodel.studies import Published, Study, jackknife

BEFORE = ccmodel.example("lecuyer-buist")
AFTER = BEFORE.replace(agents=[n + (period in (5, 6)) for period, n in enumerate(BEFORE.agents)])


def levels(centre: ccmodel.CallCentre, sync: str, days: int, options: dict) -> np.ndarray:
    results = vr.MonteCarlo(centre.model(sync=sync, by_period=False)).run(days, **options)
    return results.samples["good"] / centre.expected_calls.sum()


def report(rows: np.ndarray) -> dict[tuple[str, str], float]:
    before, independent, common = rows.T
    series = {
        "service level": before,
        "independent": independent - before,
        "common": common - before,
    }
    found: dict = {}
    for name, values in series.items():
        found |= {(name, "mean"): values.mean(), (name, "deviation"): values.std(ddof=1)}
    ratio = (found["independent", "deviation"] / found["common", "deviation"]) ** 2
    return found | {("common", "variance ratio"): ratio}


def run(study: Study) -> None:
    days = study.size(quick=500, default=4000, full=50_000)
    ours: dict = {}
    for sync in ("ac", "ad"):
        # Runs with the same seed have common random numbers.
        same, other = study.options(), study.options()
        runs = ((BEFORE, same), (AFTER, other), (AFTER, same))
        rows = np.transpose([levels(centre, sync, days, options) for centre, options in runs])
        ours |= {(sync, *key): estimate for key, estimate in jackknife(report, rows).items()}
    title = f"A day's good calls ÷ 1,660, and the gain from the agent, from {days:,} days"
    study.compare("report", title, ours, Published("slides-extra-agents"), sample_ratio=days / 1000)

    shown = min(days, 1000)
    figure, axes = study.figure(1, 3, figsize=(13, 4.4))
    before, *afters = 100 * rows[:shown].T
    for name, after in zip(("independent", "common"), afters, strict=True):
        axes[0].plot(before, after, ".", markersize=3)
        counts, edges = np.histogram(after - before, np.arange(-81, 82, 2))
        axes[1].stairs(counts, edges, fill=True, alpha=0.75, label=f"{name} random numbers")
    label = "good calls {} (% of an average day's calls)"
    axes[0].set(xlabel=label.format("before"), ylabel=label.format("after"))
    axes[0].set_title(f"{shown:,} pairs of days; a busy day can pass 100%")
    axes[1].set(xlabel="gain in the service level (points)", ylabel="pairs of days", yscale="log")
    axes[1].set_title("Their differences")
    figure.legend(*axes[1].get_legend_handles_labels(), loc="outside lower center", ncols=2)

    for name in ("independent", "common"):
        options = study.options()
        options.update(days=shown, method="crude", sync="ad", common=name == "common")
        by_period(BEFORE, ccmodel.compare(BEFORE, AFTER, **options), ax=axes[2])
    axes[2].set(ylabel="gain in the service level (points)", title="By period, with 95% intervals")
    figure.suptitle("One more agent in periods 5 and 6, from 13:00 to 15:00")
    study.save("differences", figure)


if __name__ == "__main__":
    Study.main(run)
