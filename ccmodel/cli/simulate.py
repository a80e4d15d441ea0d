"""`ccmodel simulate`: a centre's measures, with their intervals."""

import argparse

from ccmodel.cli import INTERRUPTED, _centre
from ccmodel.cli._running import run_options
from ccmodel.cli._scenario import SCENARIO_HELP


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", nargs="?", default="lecuyer-buist", help=SCENARIO_HELP)
    _centre.add_estimate_arguments(parser)


@_centre.few_collections()
def run(args: argparse.Namespace) -> int:
    from ccmodel.centre.estimates import simulate
    from ccmodel.centre.figures import figure, heading
    from ccmodel.cli._output import show, show_json, show_table
    from variance.text import factor

    centre, assumptions = _centre.runnable(args.scenario, args)
    chosen = _centre.estimate_options(args, centre)
    with run_options(args) as options:
        results = simulate(centre, **chosen, **options)
    if args.json:
        report = _centre.as_json(results, args.method, assumptions)
        show_json(report | {"periods": centre.period_labels, "start": centre.start})
    else:
        show(f"{centre.name or args.scenario}: {_centre.describe(centre)}", bold=True)
        show(_centre.effort(centre, results, args.method))
        show()
        rows = (
            [
                heading(m),
                figure(m, results[m]),
                factor(results[m].variance_reduction),
            ]
            for m in _centre.measures(results)
        )
        show_table(["measure", "estimate", "variance reduction"], rows)
        _centre.show_details(centre, results, inputs=True)
        _centre.show_notes(centre, results, assumptions)
    if args.plot:
        from ccmodel.plots import centre as plots
        from ccmodel.plots.style import save

        save(plots.overview(centre, results), args.plot)
    return INTERRUPTED if results.partial else 0
