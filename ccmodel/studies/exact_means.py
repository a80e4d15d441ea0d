"""The centre's exact means, from its Markov chain.

L'Ecuyer and Buist (2008), section 5.2, average simulated means over 1,000 midpoints of the busyness
uniform u. Those stop at u = 0.9995, and so miss the busiest days, which lose the most calls. Here
the same midpoints are applied to the exact curve, to show how much that leaves out.
"""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.stats import norm

import ccmodel
from ccmodel.studies import Published, Study, markov_chain

CENTRE = ccmodel.example("lecuyer-buist")
OUTPUTS = {"good": "good calls", "abandoned": "lost calls"}
MIDPOINTS = (np.arange(1000) + 0.5) / 1000


def run(study: Study) -> None:
    z = np.arange(-5, 5.6, study.size(quick=0.75, default=0.25, full=0.1))
    given, weights = markov_chain(CENTRE, at=norm.cdf(z)), norm.pdf(z)
    exact = {(x, "mean"): np.average(given[x], weights=weights) for x in OUTPUTS}
    exact["mean_wait", "mean"] = np.average(given["mean_wait"], weights=weights * given["arrivals"])

    days = study.size(quick=1000, default=40_000, full=400_000)
    results = ccmodel.simulate(CENTRE, days=days, by_period=False, **study.options())
    paper = Published("lecuyer-buist-2008-curves")
    title = f"The means of a day, from {days:,} days and from the Markov chain"
    study.compare("means", title, {key: results[key[0]] for key in exact}, paper, exact=exact)

    curves = {x: CubicSpline(z, given[x]) for x in OUTPUTS}
    midpoints = {(x, "mean"): curves[x](norm.ppf(MIDPOINTS)).mean() for x in OUTPUTS}
    title = "The chain's curve, averaged over the paper's 1,000 midpoints"
    study.compare("midpoints", title, midpoints, paper, exact=exact)
    study.table("curves", {"u": norm.cdf(z)} | {x: given[x] for x in OUTPUTS})

    figure, axes = study.figure(1, 2, figsize=(11, 4.4))
    fine = np.linspace(z[0], z[-1], 300)
    last = CENTRE.busyness.quantile(MIDPOINTS[-1])
    for ax, (output, label) in zip(axes, OUTPUTS.items(), strict=True):
        ax.plot(CENTRE.busyness.quantile(norm.cdf(fine)), curves[output](fine), label="exact")
        ax.axvline(last, color="0.4", linestyle=":", label="the paper's last midpoint")
        ax.set(xlabel="busyness factor B", ylabel=f"mean {label} in a day", ylim=(0, None))
    axes[1].legend(loc="upper left")
    figure.suptitle("Given the busyness, the centre is a Markov chain")
    study.save("curves", figure)


if __name__ == "__main__":
    Study.main(run)
