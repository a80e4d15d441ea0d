"""How much each method cuts the variance of the service level of L'Ecuyer and Buist's centre.

The estimator's own figure stands beside one from the spread of repeated experiments.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse

import numpy as np
from joblib import Parallel, delayed
from scipy import stats

import ccmodel

PUBLISHED_VARIANCE = 77_246  # of one day's good calls


def experiment(method, days, seed):
    options = {"days": days, "seed": seed, "method": method, "by_period": False, "progress": False}
    good = ccmodel.simulate(ccmodel.example("lecuyer-buist"), **options)["good"]
    return good.mean, good.std_error, good.half_width


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", default=["best", "auto"])
    parser.add_argument("--days", type=int, default=20_000)
    parser.add_argument("--experiments", type=int, default=100)
    parser.add_argument("--workers", type=int, default=-1)
    args = parser.parse_args()
    crude, freedom = PUBLISHED_VARIANCE / args.days, args.experiments - 1
    for method in args.methods:
        runs = (delayed(experiment)(method, args.days, seed) for seed in range(args.experiments))
        means, errors, widths = np.transpose(Parallel(args.workers)(runs))
        gain = crude / means.var(ddof=1)
        low, high = gain * stats.chi2.ppf([0.025, 0.975], freedom) / freedom
        print(
            f"{method}: own figure {crude / np.mean(errors**2):.0f}, from the spread {gain:.0f} "
            f"({low:.0f} to {high:.0f}); mean {means.mean():.2f} ± {2 * stats.sem(means):.2f}; "
            f"{np.mean(abs(means - means.mean()) < widths):.1%} of intervals cover that mean"
        )


if __name__ == "__main__":
    main()
