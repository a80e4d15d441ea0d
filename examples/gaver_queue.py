"""Gaver's overloaded queue: the wait of the 200th customer, by each of his methods.

One server has exponential service of mean 10/9, and customers arrive with gaps of mean 1. Source:
D. P. Gaver, Statistical methods for improving simulation efficiency, sections 4 and 5.
"""

import numpy as np

import variance as vr

MEAN_SERVICE = 10 / 9


def steps(batch, customer, poisson):
    """The services and the gaps that come before a customer's arrival, one row a replication."""
    services = -MEAN_SERVICE * np.log1p(-batch.uniforms("service", customer - 1))
    if not poisson:
        return services, np.ones_like(services)
    return services, -np.log1p(-batch.uniforms("arrivals", customer - 1))


def queue(customer, poisson):
    @vr.vectorised
    def wait(batch):
        services, gaps = steps(batch, customer, poisson)
        walk = np.cumsum(services - gaps, axis=1)
        # Lindley's W = max(W + service - gap, 0) is the walk's height above its lowest point.
        lowest = walk.min(axis=1, initial=0)
        return {"wait": walk[:, -1] - lowest, "work": services.sum(1), "time": gaps.sum(1)}

    return wait


def random_walk(customer, poisson):
    """The same queue without the barrier at zero, so with a known mean."""

    @vr.vectorised
    def walk(batch):
        services, gaps = steps(batch, customer, poisson)
        return (services - gaps).sum(axis=1)

    return walk


def methods(customer, poisson):
    model, walk = queue(customer, poisson), random_walk(customer, poisson)
    drift = (customer - 1) * (MEAN_SERVICE - 1)
    inputs = {"work": (customer - 1) * MEAN_SERVICE, "time": customer - 1}
    return {
        "crude": vr.MonteCarlo(model),
        "antithetic": vr.Antithetic(model),
        "rotation": vr.Rotation(model, size=3),
        "control, beta 1": vr.Approximation(model, walk, mean=drift, coefficients=1),
        "control, beta estimated": vr.Approximation(model, walk, mean=drift),
        "concomitant": vr.ControlVariates(model, inputs),
        "antithetic and concomitant": vr.ControlVariates(vr.Antithetic(model), inputs),
        "Auto": vr.Auto(model, target="wait"),
    }


def main():
    for poisson in (False, True):
        print("Poisson" if poisson else "Regular", "arrivals, 3,000 runs")
        for name, estimator in methods(200, poisson).items():
            wait = estimator.run(3000, seed=1)["wait"]
            print(f"  {name:28}{wait!s:>14}   variance reduction {wait.variance_reduction:4.1f}")


if __name__ == "__main__":
    main()
