"""Bias, coverage and efficiency of every estimator on six models. See docs/coverage.md."""

import argparse
import time
from collections import Counter

import numpy as np
from coverage_models import cases

import variance as vr
from variance.results.display import aligned

REFERENCE_SEED = 10**6


def estimators(model, case):
    first, known = next(iter(case.draws)), {"control": case.mean}
    optimal = vr.Stratified(model, on=first, strata=5, allocation="optimal", target="y")
    return {
        "crude": vr.MonteCarlo(model),
        "Antithetic": vr.Antithetic(model),
        "Rotation": vr.Rotation(model),
        "LatinHypercube": vr.LatinHypercube(model, on=case.draws),
        "Sobol": vr.Sobol(model, on=case.draws),
        "Stratified, optimal": optimal,
        "known control": vr.ControlVariates(model, known),
        "Approximation, jackknife": vr.Approximation(
            model, total_draws(case.draws), mean=sum(case.draws.values()), coefficients="jackknife"
        ),
        "automatic controls": vr.ControlVariates(model),
        "strata, automatic controls": vr.ControlVariates(vr.Stratified(model, on=first, strata=3)),
        "Auto": vr.Auto(model, target="y"),
    }


def total_draws(draws):
    """The crudest approximation there is: every draw as an exponential time, end to end."""

    @vr.vectorised
    def total(batch):
        return -sum(np.log(1 - batch.uniforms(name, n)).sum(axis=1) for name, n in draws.items())

    return total


def reference(case):
    """The model's mean, from a million Sobol' points, checked against plain runs."""
    points = vr.Sobol(case.model, on=case.draws, randomisations=256)
    truth = points.run(2**20, REFERENCE_SEED)["y"]
    plain = vr.MonteCarlo(case.model).run(200_000, REFERENCE_SEED + 1)["y"]
    assert abs(truth.mean - plain.mean) < 4 * np.hypot(truth.std_error, plain.std_error)
    if case.original:
        ours, theirs = (vr.MonteCarlo(m).run(200, 1).samples for m in (case.model, case.original))
        assert np.allclose(ours["y"], theirs["y"]), "the twin differs from the adopted model"
    return truth.mean, plain.std_error**2 * 200_000


def seconds(estimator, runs):
    """The processor time of one experiment, the least of up to five tries."""
    times = []
    while len(times) < 5 and sum(times) < 0.5:
        began = time.process_time()
        estimator.run(runs, len(times))
        times.append(time.process_time() - began)
    return min(times)


def measure(name, case, experiments, runs, only):
    truth, crude_variance = reference(case)
    timed = estimators(case.original or case.model, case)
    crude_time = seconds(timed["crude"], runs)
    rows = [[name, "bias / sd", "coverage", "variance reduction", "time", "variance × time"]]
    choices = Counter()
    for label, estimator in estimators(case.model, case).items():
        if only and label not in only:
            continue
        errors, covered = np.zeros(experiments), 0
        for seed in range(experiments):
            results = estimator.run(runs, seed)
            errors[seed] = results["y"].mean - truth
            covered += abs(errors[seed]) <= results["y"].half_width
            choices.update(chosen(results))
        gain = crude_variance / runs / errors.var(ddof=1)
        cost = 1 if label == "crude" else seconds(timed[label], runs) / crude_time
        bias, coverage = errors.mean() / errors.std(), covered / experiments
        rows.append(
            [
                label,
                f"{bias:+.2f}",
                f"{coverage:.1%}",
                *(f"{x:.2f}" for x in (gain, cost, cost / gain)),
            ]
        )
    print(aligned(rows), f"Auto chose: {dict(choices.most_common())}", "", sep="\n", flush=True)


def chosen(results):
    """The estimators in the call that Auto made, if it was Auto that ran."""
    calls = [n.removeprefix("Auto chose ") for n in results.notes if n.startswith("Auto chose")]
    return ["+".join(call.split("(")[:-1][:2]) for call in calls]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--experiments", type=int, default=1000)
    parser.add_argument("--runs", type=int, default=500, help="in each experiment")
    parser.add_argument("--models", nargs="+", help="only these")
    parser.add_argument("--estimators", nargs="+", help="only these")
    args = parser.parse_args()
    for name, case in cases().items():
        if not args.models or name in args.models:
            measure(name, case, args.experiments, args.runs, args.estimators)
    print(f"{time.process_time():.0f} s of processor time")


if __name__ == "__main__":
    main()
