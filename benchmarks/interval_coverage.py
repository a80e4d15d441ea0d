"""Coverage, width and bias of the 95% interval, over many experiments. See docs/coverage.md.

Each cell has the coverage and, in brackets, the median width against crude Monte Carlo's. A cell
under 90% also has the share of its misses that carried a warning.
"""

import argparse
import time
import warnings
from functools import cache

import numpy as np
from coverage_models import CENTRE, CENTRE_MEASURES, cases

import ccmodel
import variance as vr

REFERENCE_SEED = 10**6
RUNS = (10, 20, 30, 100, 500)
WARNINGS = {"skewed", "constant", "balanced", "unseen"}
CASES = cases()


def estimators(case):
    model, first = case.model, next(iter(case.draws))
    known, is_ratio = {"control": case.mean}, model is CASES["ratio"].model
    return {
        "crude": vr.MonteCarlo(model),
        "Auto": vr.Auto(model, target=None if is_ratio else "y"),
        "known control": vr.ControlVariates(model, known),
        "automatic controls": vr.ControlVariates(model),
        "Antithetic": vr.Antithetic(model),
        "Rotation": vr.Rotation(model),
        "LatinHypercube": vr.LatinHypercube(model, on=case.draws),
        "Sobol": vr.Sobol(model, on=case.draws),
        "optimal strata": vr.Stratified(model, on=first, strata=5, allocation="optimal"),
        "strata and controls": vr.ControlVariates(vr.Stratified(model, on=first, strata=3)),
        "Approximation, jackknife": vr.Approximation(
            model, total_draws(case.draws), mean=sum(case.draws.values()), coefficients="jackknife"
        ),
    }


def total_draws(draws):
    """The crudest approximation there is: every draw as an exponential time, end to end."""

    @vr.vectorised
    def total(batch):
        return -sum(np.log(1 - batch.uniforms(name, n)).sum(axis=1) for name, n in draws.items())

    return total


@cache
def truth_of(name):
    """The case's mean: from a formula, or from Sobol' points that are checked by plain runs."""
    case = CASES[name]
    if case.original:
        ours, theirs = (vr.MonteCarlo(m).run(200, 1).samples for m in (case.model, case.original))
        assert np.allclose(ours["y"], theirs["y"]), "the twin differs from the adopted model"
    if case.truth is not None:
        return case.truth
    truth = vr.Sobol(case.model, on=case.draws).run(2**19, REFERENCE_SEED)["y"]
    plain = vr.MonteCarlo(case.model).run(100_000, REFERENCE_SEED + 1)["y"]
    assert abs(truth.mean - plain.mean) < 4 * np.hypot(truth.std_error, plain.std_error)
    return truth.mean


class Cell:
    """What some experiments gave, as `estimates` of the same `truth`."""

    def __init__(self, estimates, truth):
        self.estimates, self.truth = estimates, truth
        low, high = np.transpose([estimate.ci for estimate in estimates])
        self.missed = ~((low <= truth) & (truth <= high))
        self.coverage, self.width = 1 - self.missed.mean(), np.nanmedian(high - low)
        self.errors = np.array([estimate.mean - truth for estimate in estimates])

    def as_students(self):
        fields = ((e.mean, e.std_error, 1, e.degrees_of_freedom) for e in self.estimates)
        return Cell([vr.Estimate(*each) for each in fields], self.truth)

    def text(self, crude):
        width = f"{self.width / crude.width:.2f}" if crude.width else "–"
        if self.coverage >= 0.9:
            return f"{self.coverage:.1%} ({width})"
        warned = [bool(WARNINGS & {note.kind for note in e.notes}) for e in self.estimates]
        return f"**{self.coverage:.1%}** ({width}; {np.mean(warned, where=self.missed):.0%} warned)"


@cache
def cell(name, method, runs, experiments):
    estimator = estimators(CASES[name])[method]
    return Cell([estimator.run(runs, seed)["y"] for seed in range(experiments)], truth_of(name))


def show(title, header, rows):
    print(f"\n{title}\n\n| | " + " | ".join(map(str, header)) + " |\n|---|" + "--:|" * len(header))
    for row in rows:
        print("| " + " | ".join(row) + " |", flush=True)


def table(title, header, rows):
    """Each row is a name and its pairs of cells: one to show, and the one that it is set beside."""

    def lines():
        coverages = []
        for name, pairs in rows:
            coverages.append([ours.coverage for ours, _ in pairs])
            yield [name, *(ours.text(crude) for ours, crude in pairs)]
        yield ["Mean", *(f"{mean:.1%}" for mean in np.mean(coverages, axis=0))]

    show(title, header, lines())


def crude(args):
    def row(name):
        cells = [cell(name, "crude", runs, 2 * args.experiments) for runs in args.runs]
        return name, [(each, each.as_students()) for each in cells]

    table("Crude, with widths against Student's", args.runs, map(row, args.models))
    students = [[pair[1].coverage for pair in row(name)[1]] for name in args.models]
    print("Student's: mean", np.mean(students, 0).round(3), "least", np.min(students, 0).round(3))


def auto(args):
    def pair(name, runs):
        count = args.experiments
        return cell(name, "Auto", runs, count), cell(name, "crude", runs, 2 * count)

    rows = ((name, [pair(name, runs) for runs in args.runs]) for name in args.models)
    table("Auto", args.runs, rows)


def sobol(args, runs=2500):
    """Auto on a run long enough for Sobol' points, counting only the experiments that use them."""

    def rows():
        for name in args.models:
            found, experiments = [], args.experiments // 2
            for seed in range(experiments):
                results = estimators(CASES[name])["Auto"].run(runs, seed)
                found += [results["y"]] * any("Sobol(" in note for note in results.notes)
                if seed == 19 and len(found) < 10:
                    break
            else:
                ours = Cell(found, truth_of(name))
                yield f"{name} ({len(found)})", [(ours, cell(name, "crude", runs, 50))]

    table("Auto's Sobol' branch (experiments that took it)", [runs], rows())


def designs(args):
    """Every other estimator, summed up over the models."""

    def summary(method, runs):
        ours, plain = (
            [cell(name, each, runs, count) for name in args.models]
            for each, count in ((method, args.experiments // 4), ("crude", 2 * args.experiments))
        )
        widths = [a.width / b.width for a, b in zip(ours, plain, strict=True) if b.width]
        coverages = [each.coverage for each in ours]
        bias = np.mean([each.errors.mean() / (each.errors.std() or np.inf) for each in ours])
        least = f"{min(coverages):.0%}, {args.models[np.argmin(coverages)]}"
        return [f"{np.mean(coverages):.1%} ({np.median(widths):.2f})", least, f"{bias:+.2f}"]

    methods = list(estimators(CASES["PERT"]))[2:]
    rows = ([method, *summary(method, 30), *summary(method, 500)] for method in methods)
    show("Other estimators", ["30 runs", "least", "bias", "500 runs", "least", "bias"], rows)


def centre(args):
    def measures(days, seed, method):
        results = ccmodel.simulate(CENTRE, days, seed, method=method, progress=False)
        return [results[name][at[0]] if at else results[name] for name, *at in CENTRE_MEASURES]

    truths = [each.mean for each in measures(300_000, REFERENCE_SEED, "best")]
    cells = {}
    for method in ("crude", "best"):
        for days in args.runs:
            found = [measures(days, seed, method) for seed in range(args.experiments)]
            cells[method, days] = list(map(Cell, zip(*found, strict=True), truths))
        rows = (
            (name + str(at or ""), [(cells[method, n][i], cells["crude", n][i]) for n in args.runs])
            for i, (name, *at) in enumerate(CENTRE_MEASURES)
        )
        table(f"The centre, {method}", args.runs, rows)


def main():
    parts = {part.__name__: part for part in (crude, auto, sobol, designs, centre)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--models", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--runs", type=int, nargs="+", default=RUNS, help="in each experiment")
    parser.add_argument("--experiments", type=int, default=200)
    args = parser.parse_args()
    warnings.simplefilter("ignore", vr.StatisticalWarning)
    for part in args.parts:
        parts[part](args)
    print(f"\n{time.process_time():.0f} s of processor time")


if __name__ == "__main__":
    main()
