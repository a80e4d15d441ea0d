"""Figures 1 to 4: β*(u), σ²(u) and μ(u) for good and for lost calls.

L'Ecuyer and Buist (2008), section 5.2. With the busyness uniform held at u, μ(u) and σ²(u) are the
mean and variance of a day's count, and β*(u) is the best coefficient of the number of calls. Most
happens close to u = 1, so the points are evenly spaced in u's normal score z.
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
CALLS = CENTRE.expected_calls.sum()
OUTPUTS = {"good": "good calls", "abandoned": "lost calls"}
CURVES = {"β*": "β*(u) (calls per call)", "σ²": "σ²(u) (calls²)", "μ": "μ(u) (calls)"}


def section(study: Study, u: np.ndarray, days: int) -> list:
    """One independent estimate of the curves, by output, curve and point."""
    at = vr.conditional(DAY, on="busyness", at=u, n=days, control="arrivals", **study.seeded())
    return [[at.coefficients[x], at.deviations[x] ** 2, at.means[x]] for x in OUTPUTS]


def figures(z: np.ndarray, sections: np.ndarray) -> dict:
    """The curves, and what follows from them by integrating over u."""
    average = partial(np.average, weights=norm.pdf(z))
    calls, fine = CALLS * CENTRE.busyness.quantile(norm.cdf(z)), np.linspace(0, z[-1], 2000)
    found: dict = {"curves": sections.mean(axis=0)}
    for x, (beta, variance, mean) in zip(OUTPUTS, found["curves"], strict=True):
        spread = mean - average(mean)
        # Given u, the number of calls is Poisson, so its variance is its mean.
        covariance = average(beta * calls + spread * (calls - CALLS))
        found[x, "mean"] = average(mean)
        found[x, "variance"] = average(variance + spread**2)
        found[x, "β* without strata"] = covariance / average(calls + (calls - CALLS) ** 2)
        found[x, "proportional, k = ∞"] = average(variance)
        found[x, "optimal, k = ∞"] = average(np.sqrt(variance)) ** 2
        for name, curve in (("μ", mean), ("σ²", variance)) if x == "good" else ():
            found[x, f"u at the peak of {name}"] = norm.cdf(
                fine[vr.fit_curve(z, curve)(fine).argmax()]
            )
    return found


def run(study: Study) -> None:
    points = study.size(quick=19, default=64, full=1000)
    days = study.size(quick=400, default=800, full=10_000)
    z = np.linspace(-4, 5, points)
    u = norm.cdf(z)
    ours = jackknife(partial(figures, z), [section(study, u, days // 10) for _ in range(10)])
    curves = ours.pop("curves")
    title = f"Integrals and peaks of the curves, from {days:,} days at each of {points:,} points"
    study.compare("summary", title, ours, Published("lecuyer-buist-2008-curves"))

    busyness = CENTRE.busyness.quantile(u)
    columns = {"u": u, "busyness": busyness}
    by_u, axes = study.figure(2, 3, figsize=(12, 7))
    by_busyness, tails = study.figure(2, 3, figsize=(12, 7))
    shown = np.linspace(0.0005, 0.9995, 1000)  # the paper's points
    for row, (output, calls) in enumerate(OUTPUTS.items()):
        for column, (name, label) in enumerate(CURVES.items()):
            curve, ax, tail = curves[row, column], axes[row, column], tails[row, column]
            columns |= {
                f"{output} {name}": curve.mean,
                f"{output} {name} std_error": curve.std_error,
            }
            inside = (u > shown[0]) & (u < shown[-1])
            ax.plot(u[inside], curve.mean[inside], ".", color="0.35", ms=4, label="simulated")
            spline = vr.fit_curve(z, curve.mean)(norm.ppf(shown))
            ax.plot(shown, spline, color=COLOURS[row], label="smoothing spline")
            ax.set(xlabel="busyness uniform u", ylabel=label, title=f"{name} of {calls}")
            band(busyness, curve, ax=tail, color=COLOURS[row], label="mean and 95% interval")
            tail.axvline(CENTRE.busyness.quantile(0.99), color="0.4", ls=":", label="u = 0.99")
            tail.set(xlabel="busyness factor B", ylabel=label, title=f"{name} of {calls}")
        axes[row, 1].legend(loc="upper left")
    by_busyness.legend(
        *tails[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2
    )
    by_busyness.suptitle("The same curves against the busyness, which spreads out the busiest days")
    study.table("curves", columns)
    study.save("figures-1-to-4", by_u)
    study.save("by-busyness", by_busyness)


if __name__ == "__main__":
    Study.main(run)
