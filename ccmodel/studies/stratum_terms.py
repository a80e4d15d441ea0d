"""Why scheme 5 loses to scheme 4: the terms of each of 20 strata.

L'Ecuyer and Buist (2008), sections 3 and 5.2. In a stratum, the variance of a controlled count of
good calls is E[Var(· | U)] + Var(E[· | U]). Scheme 5 follows β*(u), so its first term is the least
possible. But its control A − a(U) has mean zero at every u, which leaves the whole trend of μ(u) in
the second term. Scheme 4's control A − aₛ rises with u, and takes most of that trend away.
"""

from functools import partial

import numpy as np
from scipy.stats import norm

import ccmodel
import variance as vr
from ccmodel.studies import Study, jackknife

CENTRE = ccmodel.example("lecuyer-buist")
DAY = CENTRE.model(by_period=False)
STRATA = 20
SCHEMES = ((4, "β per stratum", ".-", "full"), (5, "β(u) and a(u)", "s--", "none"))
TERMS = {"noise": "Noise at a given u: E[Var(· | U)]", "trend": "Trend in u: Var(E[· | U])"}


def quadrature(nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """Values of u and their weights, a row a stratum. Gauss's rule works on the normal score."""
    edges = norm.ppf(np.linspace(0, 1, STRATA + 1)).clip(-4, 4)
    places, weights = np.polynomial.legendre.leggauss(nodes)
    z = edges[:-1, None] + np.diff(edges)[:, None] * (places + 1) / 2
    weights = weights * norm.pdf(z)
    return norm.cdf(z), weights / weights.sum(axis=1, keepdims=True)


def terms(u: np.ndarray, weights: np.ndarray, sections: np.ndarray) -> dict:
    average = partial(np.average, axis=1, weights=weights, keepdims=True)
    mean, beta, least = sections.mean(axis=0).reshape(3, *u.shape)
    calls = CENTRE.expected_calls.sum() * CENTRE.busyness.quantile(u)
    mean, surplus = mean - average(mean), calls - average(calls)
    # Given u, the number of calls is Poisson, so its variance is its mean.
    constant = average(beta * calls + mean * surplus) / average(calls + surplus**2)
    found = {
        (4, "noise"): average(least + (constant - beta) ** 2 * calls)[:, 0],
        (5, "noise"): average(least)[:, 0],
        (4, "trend"): average((mean - constant * surplus) ** 2)[:, 0],
        (5, "trend"): average(mean**2)[:, 0],
    }
    for scheme in (4, 5):
        variances = found[scheme, "noise"] + found[scheme, "trend"]
        found[scheme, "proportional"] = variances.mean()
        found[scheme, "optimal"] = np.sqrt(variances).mean() ** 2
    return found


def run(study: Study) -> None:
    u, weights = quadrature(study.size(quick=3, default=6, full=50))
    days, repeats = study.size(quick=(30, 6), default=(50, 10), full=(1000, 10))
    sections = []
    for _ in range(repeats):
        at = vr.conditional(
            DAY, on="busyness", at=u.ravel(), n=days, control="arrivals", **study.seeded()
        )
        left = at.controlled_deviations["good"]
        sections.append([at.means["good"], at.coefficients["good"], left**2])
    found = jackknife(partial(terms, u, weights), sections)

    each = {
        (stratum + 1, term, scheme): found[scheme, term][stratum]
        for stratum in range(STRATA)
        for term in TERMS
        for scheme in (4, 5)
    }
    title = "The two terms of the variance of good calls, in each stratum"
    study.compare("by-stratum", title, each, ("stratum", "term", "scheme"))
    totals = {("good", STRATA, s, a): e for (s, a), e in found.items() if a not in TERMS}
    headings = ("output", "strata", "scheme", "allocation")
    study.compare("totals", "The variance per day that they add up to", totals, headings)

    figure, axes = study.figure(1, 2, sharey=True, figsize=(11, 4.6))
    numbers = np.arange(1, STRATA + 1)
    for ax, (term, heading) in zip(axes, TERMS.items(), strict=True):
        for scheme, name, marker, fill in SCHEMES:
            values = found[scheme, term].mean
            label = f"scheme {scheme}, {name}: average {values.mean():,.0f}"
            ax.plot(numbers, values, marker, fillstyle=fill, label=label)
        ax.set_yscale("symlog", linthresh=10)  # below about 1, the trend is mostly sampling error
        ax.set(ylim=(-1, 2e5), xlabel="stratum, from quiet days to busy", title=heading)
        ax.set_xticks([1, 5, 10, 15, 20])
        ax.legend(loc="upper center")
    axes[0].set_ylabel("variance of good calls (calls²; linear below 10)")
    study.save("by-stratum", figure)


if __name__ == "__main__":
    Study.main(run)
