"""Coverage of quantiles of the wait in an M/M/1 queue at load 0.9. See docs/coverage.md."""

import argparse
import time

import numpy as np

import variance as vr
from variance.results.display import aligned

LOAD, CUSTOMERS, SHARES = 0.9, 500, np.array([0.5, 0.9, 0.95])
# In the steady state, P(wait > x) = load × exp(−(1 − load) x), with a mean service of 1.
TRUTH = np.log(LOAD / (1 - SHARES)) / (1 - LOAD)


def waits(batch, customers):
    """Lindley's recursion, from a first wait that is drawn from the steady state."""
    first = np.maximum(np.log(LOAD / (1 - batch.uniforms("start"))) / (1 - LOAD), 0)
    services, gaps = (-np.log(1 - batch.uniforms(s, customers - 1)) for s in ("service", "gap"))
    walk = np.cumsum(np.hstack([first, services - gaps / LOAD]), axis=1)
    return walk - np.minimum(np.minimum.accumulate(walk, axis=1), 0)


@vr.vectorised
def one_customer(batch):
    return waits(batch, 20)[:, -1]


@vr.vectorised
def every_customer(batch):
    return vr.each(waits(batch, CUSTOMERS))


def estimators(model):
    strata = vr.Stratified(model, on="start", strata=5)
    return {"crude": vr.MonteCarlo(model), "strata": strata, "Auto": vr.Auto(model)}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--experiments", type=int, default=200)
    parser.add_argument("--runs", type=int, nargs="+", default=[30, 100])
    args = parser.parse_args()
    rows = [["values, runs, method", *(f"p = {p}" for p in SHARES), "open"]]
    for model in (one_customer, every_customer):
        for runs in args.runs:
            crude = None
            for label, estimator in estimators(model).items():
                found = (estimator.run(runs, seed) for seed in range(args.experiments))
                low, high = np.swapaxes([r.quantile("value", SHARES).ci for r in found], 0, 1)
                widths = np.median(high - low, axis=0)
                crude = widths if crude is None else crude
                covered = np.mean((low <= TRUTH) & (high >= TRUTH), axis=0)
                cells = [
                    f"{share:.1%}" + (f" ({ours / theirs:.2f})" if theirs < np.inf else "")
                    for share, ours, theirs in zip(covered, widths, crude, strict=True)
                ]
                rows.append(
                    [f"{model.__name__}, {runs}, {label}", *cells, f"{np.isinf(high).mean():.0%}"]
                )
    print(aligned(rows), f"{time.process_time():.0f} s of processor time", sep="\n")


if __name__ == "__main__":
    main()
