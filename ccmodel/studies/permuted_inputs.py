"""More partners for a run: permuted and rotated random numbers.

Gaver, section 2, suggests two more ways to get runs that offset each other, and tabulates neither.
One permutes the random numbers among the inputs, after Page: here the uniforms of the service times
drive the inter-arrival times, and the other way round. The other moves every uniform on by a third.
They are tried on his queue with Poisson arrivals, beside a permutation that only does harm.
"""

import numpy as np

import variance as vr
from ccmodel.plots.variance import intervals
from ccmodel.studies import Study, jackknife

SERVICE = 10 / 9
CUSTOMERS = (10, 200)


def wait(service: np.ndarray, arrivals: np.ndarray) -> np.ndarray:
    """The last customer's wait, from a row of uniforms for each run."""
    walk = np.cumsum(np.log1p(-arrivals) - SERVICE * np.log1p(-service), axis=1)
    return walk[:, -1] - walk.min(axis=1, initial=0)


def partners(u: np.ndarray, v: np.ndarray) -> dict[str, list]:
    """The uniforms of each run in a group. The first are for service, the second for arrivals."""
    thirds = [((u + shift) % 1, (v + shift) % 1) for shift in (0, 1 / 3, 2 / 3)]
    mirrored = [[(2 * np.floor(3 * x) + 1) / 3 - x for x in both] for both in thirds]
    return {
        "crude": [(u, v)],
        "antithetic": [(u, v), (1 - u, 1 - v)],
        "inputs swapped": [(u, v), (v, u)],
        "swapped and antithetic": [(u, v), (v, u), (1 - u, 1 - v), (1 - v, 1 - u)],
        "customers reversed": [(u, v), (u[:, ::-1], v[:, ::-1])],
        "rotated by thirds": thirds,
        "rotated and mirrored": thirds + mirrored,
    }


SIZES = {name: len(runs) for name, runs in partners(np.ones((1, 1)), np.ones((1, 1))).items()}


def model(customer: int) -> vr.Model:
    @vr.vectorised
    def groups(batch: vr.Batch) -> dict[str, np.ndarray]:
        each = partners(*(batch.uniforms(name, customer - 1) for name in ("service", "arrivals")))
        return {name: np.mean([wait(*run) for run in runs], axis=0) for name, runs in each.items()}

    return groups


def gains(rows: np.ndarray) -> dict[str, float]:
    per_run = rows.var(axis=0, ddof=1) * list(SIZES.values())
    return dict(zip(SIZES, per_run[0] / per_run, strict=True))


def run(study: Study) -> None:
    groups = study.size(quick=1000, default=20_000, full=100_000)
    figure, axes = study.figure(1, 2, sharex=True, sharey=True, figsize=(11, 4.4))
    ours: dict = {}
    for customer, ax in zip(CUSTOMERS, axes, strict=True):
        results = vr.MonteCarlo(model(customer)).run(groups, **study.options())
        found = jackknife(gains, np.transpose([results.samples[name] for name in SIZES]))
        for name in SIZES:
            ours[customer, name, "mean wait"] = results[name]
            ours[customer, name, "gain"] = found[name]
        intervals({f"{name} ({SIZES[name]})": found[name] for name in SIZES}, ax=ax)
        ax.axvline(1, color="black", linewidth=0.6)
        ax.set(title=f"The wait of customer {customer}", xlabel="variance reduction at equal cost")
    axes[0].set_ylabel("method (runs in a group)")
    title = f"The mean wait, and the variance reduction at equal cost, from {groups:,} groups"
    study.compare("gains", title, ours, ("customer", "method", "figure"))
    study.save("gains", figure)


if __name__ == "__main__":
    Study.main(run)
