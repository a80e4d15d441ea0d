"""`ccmodel compare`: what a change to a centre does to its measures."""

import argparse

from ccmodel.cli import INTERRUPTED, _centre
from ccmodel.cli._running import run_options
from ccmodel.cli._scenario import SCENARIO_HELP


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("before", metavar="A", help=SCENARIO_HELP)
    parser.add_argument("after", metavar="B", help="another; the report gives B minus A")
    parser.add_argument("--independent", action="store_true", help="no common random numbers")
    _centre.add_estimate_arguments(parser)


@_centre.few_collections()
def run(args: argparse.Namespace) -> int:
    from ccmodel.centre.estimates import compare
    from ccmodel.centre.figures import figure, heading
    from ccmodel.cli._output import show, show_json, show_table
    from ccmodel.errors import InputError
    from variance.text import factor, plain

    (before, assumed), (after, also) = (
        _centre.runnable(s, args) for s in (args.before, args.after)
    )
    assumptions = [f"A: {line}" for line in assumed] + [f"B: {line}" for line in also]
    chosen = _centre.estimate_options(args, before)
    if (before.period, before.period_labels) != (after.period, after.period_labels):
        chosen["by_period"] = False
        if args.plot:
            raise InputError("--plot compares period by period, but A and B have different periods")
    with run_options(args) as options:
        results = compare(before, after, common=not args.independent, **chosen, **options)

    def gain(measure: str) -> float:
        """The variance reduction over crude Monte Carlo on independent numbers."""
        sides = [results[f"{side}.{measure}"] for side in ("before", "after")]
        gains = [1 if args.method == "crude" else side.variance_reduction for side in sides]
        crude = sum(side.std_error**2 * own for side, own in zip(sides, gains, strict=True))
        error = results[measure].std_error
        return crude / error**2 if error else float("inf" if crude else "nan")

    if args.json:
        report = _centre.as_json(results, args.method, assumptions)
        for measure, estimate in report["estimates"].items():
            estimate["variance_reduction_over_independent"] = plain(gain(measure))
        show_json(report)
    else:
        for side, centre, source in (("A", before, args.before), ("B", after, args.after)):
            show(f"{side}: {source}: {_centre.describe(centre)}", bold=True)
        numbers = "independent" if args.independent else "common"
        show(f"{_centre.effort(before, results, args.method)}, {numbers} random numbers")
        show()
        rows = (
            [
                heading(m),
                *(figure(m, results[side + m]) for side in ("before.", "after.", "")),
                factor(gain(m)),
            ]
            for m in _centre.measures(results)
        )
        show_table(["measure", "A", "B", "B - A", "variance reduction"], rows)
        names = [[r.name for r in c.call_types + c.agent_groups] for c in (before, after)]
        if names[0] == names[1] and (chosen["by_period"] or before.types):
            show()
            show("B - A in detail:")
            _centre.show_details(before, results, inputs=False)
        if after.start != before.start:
            assumptions.insert(0, f"B: {_centre.start_note(after)}")
        _centre.show_notes(before, results, assumptions)
        show("Variance reduction is measured against crude Monte Carlo on independent numbers.")
    if args.plot:
        from ccmodel.plots import centre as plots
        from ccmodel.plots.style import save

        save(plots.comparison(before, after, results), args.plot)
    return INTERRUPTED if results.partial else 0
