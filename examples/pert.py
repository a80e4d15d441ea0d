"""A PERT network, with the same network on exponential links as its control.

Gaver suggests this at the end of Statistical methods for improving simulation efficiency: with
exponential links the project is a Markov chain, so its mean length is known exactly.
"""

from functools import cache

import numpy as np
from scipy import stats

import variance as vr

# Each activity: those that it waits for, and its (shortest, likeliest, longest) time in days.
ACTIVITIES = {
    "survey": ((), (2, 3, 10)),
    "permits": ((), (3, 6, 21)),
    "foundations": (("survey",), (4, 5, 15)),
    "steel": (("survey",), (2, 4, 18)),
    "frame": (("permits", "foundations", "steel"), (5, 7, 18)),
    "services": (("permits",), (4, 8, 24)),
    "finishing": (("frame", "services"), (2, 3, 10)),
}
MEANS = {name: sum(times) / 3 for name, (_, times) in ACTIVITIES.items()}


def length(durations):
    ends = {}
    for name, (before, _) in ACTIVITIES.items():
        ends[name] = durations[name] + np.max([ends[other] for other in before] or [0], axis=0)
    return np.max(list(ends.values()), axis=0)


@vr.vectorised
def project(batch):
    durations = {}
    for name, (_, (low, mode, high)) in ACTIVITIES.items():
        u = batch.uniforms(name)[:, 0]
        durations[name] = stats.triang.ppf(u, (mode - low) / (high - low), low, high - low)
    return {"days": length(durations)}


@vr.vectorised
def exponential_project(batch):
    return length({name: -MEANS[name] * np.log1p(-batch.uniforms(name)[:, 0]) for name in MEANS})


@cache
def exponential_mean(done=frozenset()):
    """The mean time left once the activities in `done` have finished."""
    rates = {
        name: 1 / MEANS[name]
        for name, (before, _) in ACTIVITIES.items()
        if name not in done and done.issuperset(before)
    }
    if not rates:
        return 0.0
    later = sum(rate * exponential_mean(done | {name}) for name, rate in rates.items())
    return (1 + later) / sum(rates.values())


def methods():
    return {
        "crude": vr.MonteCarlo(project),
        "antithetic": vr.Antithetic(project),
        "exponential links": vr.Approximation(
            project, exponential_project, mean=exponential_mean()
        ),
        "Latin hypercube": vr.LatinHypercube(project, on=list(ACTIVITIES)),
        "Auto": vr.Auto(project),
    }


def main():
    for name, estimator in methods().items():
        results = estimator.run(20_000, seed=1)
        days = results["days"]
        print(f"{name:20}{days!s:>16}   variance reduction {days.variance_reduction:5.1f}")
        for note in results.notes:
            print(" ", note)


if __name__ == "__main__":
    main()
