"""The five schemes of strata and a control, against the number of strata.

L'Ecuyer and Buist (2008), section 5.2. As in the paper, the variances for every k come from
integrating curves in the busyness uniform u. The estimators themselves are then run at k = 20.
"""

from functools import partial

import numpy as np
from scipy.stats import norm

import ccmodel
import variance as vr
from ccmodel.plots.variance import band
from ccmodel.studies import COLOURS, Published, Study, jackknife

CENTRE = ccmodel.example("lecuyer-buist")
DAY = CENTRE.model(by_period=False)
OUTPUTS = {"good": "Good calls", "abandoned": "Lost calls"}
ALLOCATIONS = ("proportional", "optimal")
SCHEMES = ("no control", "β* of no strata", "best common β", "β per stratum", "β(u) and a(u)")
STRATA = (1, 2, 5, 10, 20, 50, 100, 200, 1000)
GRID = (np.arange(20_000) + 0.5) / 20_000


def expected_calls(u: np.ndarray) -> np.ndarray:
    return CENTRE.expected_calls.sum() * CENTRE.busyness.quantile(u)


def best_beta(curves: np.ndarray, axis: int | None) -> np.ndarray:
    """Cov(X, A) / Var(A) within the strata, pooled over `axis`."""
    calls, mean, beta, _ = curves
    trend = calls - calls.mean(axis=-1, keepdims=True)
    covariance = (beta * calls + trend * mean).sum(axis, keepdims=True)
    # Given u, the number of calls is Poisson, so its variance is its mean.
    return covariance / (calls + trend**2).sum(axis, keepdims=True)


def within_strata(curves: np.ndarray, k: int) -> np.ndarray:
    """Each scheme's variance in each stratum, from a(u), μ(u), β*(u) and σc(u) on the grid."""
    calls, mean, beta, left = split = curves.reshape(4, k, -1)
    first_four = [
        (left**2 + (b - beta) ** 2 * calls).mean(axis=1) + (mean - b * calls).var(axis=1)
        for b in (0, best_beta(curves, None), best_beta(split, None), best_beta(split, 1))
    ]
    return np.array([*first_four, (left**2).mean(axis=1) + mean.var(axis=1)])


def variances(z: np.ndarray, sections: np.ndarray) -> dict[str, np.ndarray]:
    """For each output, the variance per day by number of strata, scheme and allocation."""
    found, calls = {}, expected_calls(GRID)
    for output, (mean, beta, left) in zip(OUTPUTS, sections.mean(axis=0), strict=True):
        smooth = vr.fit_curve(z, np.transpose([mean, beta, np.sqrt(left)]))(norm.ppf(GRID))
        each = [within_strata(np.vstack([calls, smooth.T]), k) for k in STRATA]
        found[output] = np.array(
            [np.c_[v.mean(axis=1), np.sqrt(v).mean(axis=1) ** 2] for v in each]
        )
    return found


def integrated(study: Study) -> dict[str, vr.Estimate]:
    z = np.linspace(-4.1, 4.1, study.size(quick=18, default=48, full=1000))
    days, sections = study.size(quick=40, default=150, full=1000), []
    for _ in range(10):
        at = vr.conditional(
            DAY, on="busyness", at=norm.cdf(z), n=days, control="arrivals", **study.seeded()
        )
        left = at.controlled_deviations
        sections.append([[at.means[x], at.coefficients[x], left[x] ** 2] for x in OUTPUTS])
    return jackknife(partial(variances, z), sections)


def run_estimators(study: Study) -> None:
    days = study.size(quick=600, default=10_000, full=100_000)
    strata = vr.Stratified(DAY, on="busyness", strata=20)
    options, ours = study.options(), {}
    for scheme in range(1, 6):
        estimator = vr.ControlVariates(strata, {"arrivals": expected_calls}, scheme=scheme)
        good = estimator.run(days, **options)["good"]
        ours[scheme, "mean"] = good
        ours[scheme, "variance per day"] = round(days * good.std_error**2)
    title = f"Good calls by ControlVariates, on the same {days:,} days in 20 proportional strata"
    study.compare("estimators", title, ours, ("scheme", "figure"))


def run(study: Study) -> None:
    curves, paper = integrated(study), Published("lecuyer-buist-2008-schemes")
    ours = {
        (output, STRATA[k], scheme + 1, ALLOCATIONS[allocation]): curves[output][
            k, scheme, allocation
        ]
        for output in OUTPUTS
        for k, scheme, allocation in np.ndindex(curves[output].mean.shape)
    }
    study.compare("variances", "Variances per day", {key: ours[key] for key in paper}, paper)
    columns = dict(zip(paper.headings, zip(*ours, strict=True), strict=True))
    columns["variance"] = tuple(estimate.mean for estimate in ours.values())
    study.table("all-strata", columns | {"std_error": [e.std_error for e in ours.values()]})

    run_estimators(study)

    figure, axes = study.figure(2, 2, sharey="row", figsize=(11, 8))
    for (row, column), ax in np.ndenumerate(axes):
        output, allocation = list(OUTPUTS)[row], ALLOCATIONS[column]
        ax.set(xscale="log", yscale="log", title=f"{OUTPUTS[output]}, {allocation} allocation")
        ax.set(xlabel="number of strata, k", ylabel="variance per day (calls²)")
        for index, name in enumerate(SCHEMES):
            style = {"color": COLOURS[index], "marker": "osD^v"[index], "markersize": 4}
            label = f"{index + 1}: {name}"
            band(STRATA, curves[output][:, index, column], label=label, ax=ax, **style)
        known = [
            (key[1], value) for key, value in paper.items() if key[::3] == (output, allocation)
        ]
        ax.plot(*np.transpose(known), "kx", label="published or recomputed")
    axes[0, 1].legend()
    study.save("variances", figure)


if __name__ == "__main__":
    Study.main(run)
