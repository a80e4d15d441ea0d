"""Staffing within 2% of the best in 95% of runs.

The slides ask for the cheapest staffing with a service level of 80%. A search by simulation is
itself random, so they set it a goal: a cost within 2% of the optimum, with probability 0.95. Here
`staff` is run many times, and the Markov chain gives each plan's true service level.
"""

from functools import cache

import numpy as np
from scipy import stats

import ccmodel
from ccmodel.studies import Study, markov_chain

CENTRE = ccmodel.example("lecuyer-buist")
TARGET = 0.8
# The cheapest plan known, from a local search on the chain. It is not a proved optimum.
BEST = (4, 6, 7, 8, 9, 7, 6, 7, 5, 4, 4, 3, 3)


def run(study: Study) -> None:
    runs = study.size(quick=1, default=8, full=60)
    efforts = study.size(quick=(0.01,), default=(0.01, 0.1), full=(0.01, 0.1, 1))
    z = np.arange(-3.5, 4.6, study.size(quick=1, default=0.5, full=0.5))

    @cache
    def level(agents: tuple[int, ...]) -> float:
        given = markov_chain(CENTRE.replace(agents=agents), at=stats.norm.cdf(z))
        return np.average(given["service_level"], weights=stats.norm.pdf(z) * given["arrivals"])

    figure, ax = study.figure(figsize=(8, 5))
    ours: dict = {("best known", "agent-hours"): sum(BEST)}
    ours["best known", "service level"] = level(BEST)
    rows: list = []
    for index, effort in enumerate(efforts):
        plans = [
            ccmodel.staff(CENTRE, TARGET, effort=effort, **study.seeded()) for _ in range(runs)
        ]
        costs = np.array([plan.cost for plan in plans])
        levels = np.array([level(tuple(plan.agents)) for plan in plans])
        met = int(np.sum((levels >= TARGET) & (costs <= 1.02 * sum(BEST))))
        name = f"effort {effort}"
        ours[name, "mean agent-hours"] = costs.mean()
        ours[name, "runs that miss the service level"] = np.sum(levels < TARGET)
        ours[name, "runs that meet the goal"] = met
        bound = stats.binomtest(met, runs, alternative="greater").proportion_ci().low
        ours[name, "its chance is at least (95% confidence)"] = round(bound, 3)
        rows += zip([effort] * runs, costs, levels, strict=True)
        apart = 0.12 * (index - (len(efforts) - 1) / 2)
        ax.plot(costs + apart, 100 * levels, "o", alpha=0.5, label=name)
    study.compare("goal", f"Plans from {runs} runs of the search", ours, ("search", "figure"))
    columns = zip(*rows, strict=True)
    study.table("plans", dict(zip(("effort", "cost", "service_level"), columns, strict=True)))

    ax.plot(sum(BEST), 100 * level(BEST), "k*", markersize=11, label="best known")
    ax.axhline(100 * TARGET, color="black", linewidth=0.8, label="target")
    ax.axvline(1.02 * sum(BEST), color="0.4", linestyle="--", label="2% dearer")
    ax.set(xlabel="agent-hours", ylabel="true service level (%)")
    ax.locator_params(axis="x", integer=True)
    ax.set_title("A plan meets the goal if it is above the target and left of the dashes")
    ax.legend(loc="upper left")
    study.save("plans", figure)


if __name__ == "__main__":
    Study.main(run)
