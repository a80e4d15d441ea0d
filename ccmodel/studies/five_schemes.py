"""The five schemes of strata and a control, against the number of strata.

L'Ecuyer and Buist (2008), section 5.2. As in the paper, the variances for every k come from
integrating curves in the busyness uniform u. The estimators themselves are then run at k = 20.

Scheme 5 multiplies A − a(U) by β(U). Section 3 also allows that control one coefficient in each
stratum, or one in all. They are called 5s and 5c here.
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
SCHEMES = {
    1: "no control",
    2: "β*(A − aₛ), with β* of no strata",
    3: "β(A − aₛ), with the best common β",
    4: "βₛ(A − aₛ)",
    5: "β(U)(A − a(U))",
    "5s": "βₛ(A − a(U))",
    "5c": "β(A − a(U))",
}
STRATA = (1, 2, 5, 10, 20, 50, 100, 200, 1000)
PRINTED = {"good": (1, 10, 20, 100), "abandoned": (20,)}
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
    in_stratum = np.average(beta, axis=1, weights=calls, keepdims=True)
    # A − a(U) has mean zero at every u, so it leaves the whole trend of μ(u).
    last_three = [
        (left**2 + (b - beta) ** 2 * calls).mean(axis=1) + mean.var(axis=1)
        for b in (beta, in_stratum, np.average(beta, weights=calls))
    ]
    return np.array(first_four + last_three)


def variances(z: np.ndarray, sections: np.ndarray) -> dict:
    """Each output's variance by number of strata, scheme and allocation, and the other terms."""
    found: dict = {}
    calls = expected_calls(GRID)
    for output, (mean, beta, left) in zip(OUTPUTS, sections.mean(axis=0), strict=True):
        smooth = vr.fit_curve(z, np.transpose([mean, beta, np.sqrt(left)]))(norm.ppf(GRID))
        curves = np.vstack([calls, smooth.T])
        deviations = [np.sqrt(within_strata(curves, k)) for k in STRATA]
        found[output] = np.array(
            [np.c_[(s**2).mean(axis=1), s.mean(axis=1) ** 2] for s in deviations]
        )
        for k, each in zip(STRATA, deviations, strict=True):
            split = curves.reshape(4, k, -1)
            found[output, k, "between means"] = split[1].mean(axis=1).var()
            found[output, k, "best common β"] = best_beta(split, None).item()
            for scheme, s in zip(SCHEMES, each, strict=True):
                found[output, k, f"between deviations, scheme {scheme}"] = s.var()
    return found


def integrated(study: Study) -> dict:
    z = np.linspace(-4.1, 4.1, study.size(quick=18, default=48, full=1000))
    days, sections = study.size(quick=40, default=150, full=1000), []
    for _ in range(10):
        at = vr.conditional(
            DAY, on="busyness", at=norm.cdf(z), n=days, control="arrivals", **study.seeded()
        )
        left = at.controlled_deviations
        sections.append([[at.means[x], at.coefficients[x], left[x] ** 2] for x in OUTPUTS])
    return jackknife(partial(variances, z), sections)


@vr.vectorised
def day(batch: vr.Batch) -> dict[str, np.ndarray]:
    outputs, u = DAY.batch(batch), batch.uniforms("busyness")[:, 0]
    surplus = outputs["arrivals"] - expected_calls(u)
    return {"good": outputs["good"], "arrivals": outputs["arrivals"], "surplus": surplus}


def run_estimators(study: Study) -> None:
    days = study.size(quick=600, default=10_000, full=100_000)
    strata = vr.Stratified(day, on="busyness", strata=20)
    estimators: dict = {
        scheme: vr.ControlVariates(strata, {"arrivals": expected_calls}, scheme=scheme)
        for scheme in range(1, 6)
    }
    for name, scheme in (("5s", 4), ("5c", 3)):
        estimators[name] = vr.ControlVariates(strata, {"surplus": np.zeros_like}, scheme=scheme)
    options, ours = study.options(), {}
    for scheme, estimator in estimators.items():
        good = estimator.run(days, **options)["good"]
        ours[scheme, "mean"] = good
        ours[scheme, "variance per day"] = round(days * good.std_error**2)
    title = f"Good calls by ControlVariates, on the same {days:,} days in 20 proportional strata"
    study.compare("estimators", title, ours, ("scheme", "figure"))


def run(study: Study) -> None:
    found, paper = integrated(study), Published("lecuyer-buist-2008-schemes")
    ours = {
        (output, STRATA[k], list(SCHEMES)[scheme], ALLOCATIONS[term]): found[output][
            k, scheme, term
        ]
        for output in OUTPUTS
        for k, scheme, term in np.ndindex(found[output].mean.shape)
    }
    columns = dict(zip(paper.headings, zip(*ours, strict=True), strict=True))
    columns["scheme"] = tuple(map(str, columns["scheme"]))
    columns["variance"] = tuple(estimate.mean for estimate in ours.values())
    study.table("all-strata", columns | {"std_error": [e.std_error for e in ours.values()]})
    printed = {key: value for key, value in ours.items() if key[1] in PRINTED[key[0]]}
    title = "Variances per day"
    study.compare("variances", title, printed, paper)
    shared = {key: value for key, value in found.items() if key not in OUTPUTS and key[1] > 1}
    title = "Proportional strata remove the variance between means; optimal ones, both"
    study.compare("decomposition", title, shared, ("output", "strata", "term"))

    run_estimators(study)

    figure, axes = study.figure(2, 2, sharey="row", figsize=(11, 8.6))
    for (row, column), ax in np.ndenumerate(axes):
        output, allocation = list(OUTPUTS)[row], ALLOCATIONS[column]
        ax.set(xscale="log", yscale="log", title=f"{OUTPUTS[output]}, {allocation} allocation")
        ax.set(xlabel="number of strata, k", ylabel="variance per day (calls²)")
        for index, (scheme, name) in enumerate(SCHEMES.items()):
            style = {"color": COLOURS[index], "marker": "osD^v"[index : index + 1], "ms": 4}
            style["linestyle"] = {"5s": "--", "5c": ":"}.get(str(scheme), "-")
            band(STRATA, found[output][:, index, column], label=f"{scheme}: {name}", ax=ax, **style)
        if known := [(key[1], v) for key, v in paper.items() if key[::3] == (output, allocation)]:
            ax.plot(*np.transpose(known), "kx", markersize=9, label="published, for scheme 1")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    study.save("variances", figure)


if __name__ == "__main__":
    Study.main(run)
