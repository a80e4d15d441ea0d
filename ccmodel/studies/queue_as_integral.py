"""A simulation is an integral over the unit cube.

In the slides' M/M/1 queue, the wait of customer 100 is a function of 198 uniforms: one for each
inter-arrival time and each service time before it. Its mean is that function's integral over
[0, 1)¹⁹⁸. A grid of just two points a side would need 2¹⁹⁸ runs, so the points are chosen at
random, or more evenly than that. The wait of customer 2 needs two uniforms, and can be drawn.
"""

import numpy as np
from scipy import special

import variance as vr
from ccmodel.studies import Study

GAP, SERVICE = 10, 9
CUSTOMERS = (2, 100)


def wait(u: np.ndarray) -> np.ndarray:
    """The integrand. Along the last axis, the uniforms of gaps and of services alternate."""
    walk = np.cumsum(GAP * np.log1p(-u[..., ::2]) - SERVICE * np.log1p(-u[..., 1::2]), axis=-1)
    return walk[..., -1] - walk.min(axis=-1, initial=0)


def integral(customer: int) -> float:
    """Spitzer's identity: the sum over k of E[max(0, the walk after k steps)] / k."""
    k = np.arange(1, customer)
    tail = special.betaincc(np.array([k + 1, k]), k, GAP / (GAP + SERVICE))
    return np.sum((GAP + SERVICE) * tail[0] - 2 * GAP * tail[1])


def estimators(customer: int) -> dict[str, vr.Estimator]:
    dimensions = 2 * (customer - 1)

    @vr.vectorised
    def point(batch: vr.Batch) -> dict[str, np.ndarray]:
        return {"wait": wait(batch.uniforms("u", dimensions))}

    # The last customers before this one matter most.
    every = [("u", position) for position in reversed(range(dimensions))]
    return {
        "random points": vr.MonteCarlo(point),
        "Latin hypercube": vr.LatinHypercube(point, on=every),
        "Sobol' points": vr.Sobol(point, on=every),
    }


def run(study: Study) -> None:
    sizes = 4 ** np.arange(4, study.size(quick=6, default=9, full=10))
    figure, (surface, *axes) = study.figure(1, 3, figsize=(13.5, 4.4))
    ours, exact = {}, {}
    for customer, ax in zip(CUSTOMERS, axes, strict=True):
        for (name, estimator), marker in zip(estimators(customer).items(), "osD", strict=True):
            found = [estimator.run(int(n), **study.options())["wait"] for n in sizes]
            ax.loglog(sizes, [each.std_error for each in found], marker=marker, label=name)
            ours[customer, name], exact[customer, name] = found[-1], integral(customer)
        ax.set(xlabel="points, or runs", ylabel="standard error (time units)")
        ax.set_xticks(sizes, [f"{n:,}" for n in sizes])
        ax.set_xticks([], minor=True)
        ax.set_title(f"Customer {customer}: {2 * (customer - 1)} dimensions")
    axes[0].legend()

    side = (np.arange(256) + 0.5) / 256
    heights = wait(np.stack(np.meshgrid(side, side), axis=-1))
    ours[2, "a grid of 256 × 256"], exact[2, "a grid of 256 × 256"] = heights.mean(), integral(2)
    title = f"The mean wait, from {sizes[-1]:,} points and by Spitzer's identity"
    study.compare("integrals", title, dict(sorted(ours.items())), ("customer", "rule"), exact=exact)

    shading = surface.contourf(side, side, heights, range(0, 31, 3), cmap="Blues", extend="max")
    figure.colorbar(shading, label="wait (time units)")
    surface.set(xlabel="uniform of the inter-arrival time", ylabel="uniform of the service time")
    surface.set_title("The integrand for customer 2")
    study.save("integrals", figure)


if __name__ == "__main__":
    Study.main(run)
