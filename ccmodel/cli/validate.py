"""`ccmodel validate`: a scenario's promise, beside a replay of the days that really came."""

import argparse
from typing import TYPE_CHECKING, Any

from ccmodel.cli import _centre, _scenario

if TYPE_CHECKING:
    from ccmodel.planning import Validation

_ROWS = {
    "weekdays": "such as wed or mon-fri",
    "dates": "such as 2024-04-01.., to try days that were left out of the fit",
    "skip_dates": "such as 2024-12-24..2024-12-26,2025-01-01",
    "hours": "such as 08:00-18:00",
    "types": "call types, with commas between",
    "answered": "outcomes that mean answered",
    "abandoned": "outcomes that mean hung up while waiting",
    "instant_hangups": "balk or ignore, as for fit",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("scenario", help="a scenario file with agents, such as `ccmodel staff -o` writes")
    add("history", help="a CSV, TSV or xlsx table: calls per interval, or a row for each call")
    add("--plot", metavar="FILE", help="plot them by period, as PNG, PDF or SVG")
    add("--days", type=int, metavar="N", help="days to simulate for the promise")
    add("--seed", type=int, default=1, help="random seed (default: 1)")
    add("--workers", type=int, default=1, metavar="N", help="local processes; -1 for one a core")
    add("--json", action="store_true", help="print one JSON object")
    add = parser.add_argument_group("the rows to replay (default: all)").add_argument
    for name, about in _ROWS.items():
        add("--" + name.replace("_", "-"), help=about)
    _scenario.add_reading_options(parser)


def run(args: argparse.Namespace) -> None:
    from ccmodel import units
    from ccmodel.cli._output import show_json
    from ccmodel.files.loading import load
    from ccmodel.planning import validate

    if args.plot:
        from ccmodel.plots.style import check_plot_path

        check_plot_path(args.plot)
    centre = load(_scenario.scenario_path(args.scenario))
    with units.field(args.scenario):
        centre.model()
    options = {name: getattr(args, name) for name in (*_ROWS, "days", "seed", "workers")}
    found = validate(centre, args.history, **options, **_scenario.reading_options(args))
    if args.json:
        show_json(_as_json(found))
    else:
        _show(found, centre.name or args.scenario)
    if args.plot:
        from ccmodel.plots import planning as plots
        from ccmodel.plots.style import save

        save(plots.validation(found), args.plot)


def _as_json(found: "Validation") -> dict[str, Any]:
    report: dict[str, Any] = {"observed": None}
    for name, view in found.views.items():
        measures = [measure for measure in found.measures if measure in view]
        report[name] = {
            "estimates": {m: view[m].to_dict() for m in measures},
            "by_period": {m: view[f"{m}_by_period"].to_dict() for m in measures},
        }
    return report | {
        "gap": {"day": found.gap(), "by_period": found.gap("service_level_by_period")},
        "periods": found.centre.period_labels,
        "calls": {"expected": found.centre.expected_calls.sum(axis=0), "history": found.calls},
        "days": found.days,
        "seed": found.promised.seed,
        "notes": found.notes,
    }


def _show(found: "Validation", name: str) -> None:
    from ccmodel.centre.figures import figure
    from ccmodel.cli._output import show, show_table

    centre, key = found.centre, "service_level_by_period"
    show(f"{name}: {_centre.describe(centre)}", bold=True)
    show(f"Promised: {_centre.effort(centre, found.promised, 'best')}")
    show(f"Replayed: the arrivals of {len(found.days):,} days, {found.days[0]} to {found.days[-1]}")
    show()
    headings, *rows = found.table()
    show_table(headings, rows)
    levels = {name: view[key] for name, view in found.views.items() if key in view}
    columns = centre.period_labels, centre.expected_calls.sum(axis=0), found.calls, found.gap(key)
    by_period = (
        [label, f"{expected:,.1f}", f"{seen:,.1f}"]
        + [figure("service_level", level[period]) if seen else "" for level in levels.values()]
        + [f"{100 * gap:+.1f}" if seen else ""]
        for period, (label, expected, seen, gap) in enumerate(zip(*columns, strict=True))
    )
    show()
    show("The service level (%) by period:")
    show_table(
        ["period", "calls expected", "calls seen", *levels, "replayed - promised"], by_period
    )
    show()
    show(found.verdict())
    show("The replay draws the scenario's service and patience, so that gap is due to arrivals.")
    if found.observed:
        show("What was observed had the agents who were really there, and their real times.")
    for note in (_centre.start_note(centre), *found.notes):
        show(note)
