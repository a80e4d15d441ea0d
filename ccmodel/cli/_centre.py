"""What `simulate` and `compare` share: their options and the parts of their reports."""

import argparse
import sys
from typing import TYPE_CHECKING, Any

from ccmodel.cli._running import add_run_arguments
from ccmodel.cli._scenario import add_scenario_options, load_scenario

if TYPE_CHECKING:
    from ccmodel.centre.scenario import CallCentre
    from variance import Estimate, Results

# Each measure's label, and the factor and unit that it is shown in.
LABELS = {
    "service_level": ("service level", 100, "%"),
    "abandonment": ("abandonment", 100, "%"),
    "mean_wait": ("mean wait", 1, "s"),
    "occupancy": ("occupancy", 100, "%"),
}


def add_estimate_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options for simulating a centre."""
    add = parser.add_argument
    add("--days", type=int, default=10_000, metavar="N", help="days to simulate (default: 10000)")
    add(
        "--method",
        default="best",
        help="best (default), crude, antithetic, controls, stratified, combined or auto",
    )
    add("--engine", default="auto", choices=("auto", "simpy", "compiled"))
    add("--sync", default="ac", help="which calls draw which times: ac, ad, bc, bd or single")
    add("--daily", action="store_true", help="leave out the measures by period")
    add("--plot", metavar="FILE", help="plot the measures by period, as PNG, PDF or SVG")
    add_run_arguments(parser, checkpoint=True)
    add_scenario_options(parser)


def estimate_options(args: argparse.Namespace) -> dict[str, Any]:
    """Those options as keyword arguments. It checks any plot's path, and warns of compiling."""
    if args.plot:
        from ccmodel.errors import InputError
        from ccmodel.plots.style import check_plot_path

        check_plot_path(args.plot)
        if args.daily:
            raise InputError("--plot shows the measures by period, which --daily leaves out")
    if args.engine != "simpy" and sys.stderr.isatty():
        from ccmodel.centre.compiled.engine import is_cached

        if not is_cached():
            print("Compiling the engine, which takes up to half a minute once.", file=sys.stderr)
    chosen = {name: getattr(args, name) for name in ("days", "method", "engine", "sync")}
    return chosen | {"by_period": not args.daily}


def runnable(source: str, args: argparse.Namespace) -> "tuple[CallCentre, list[str]]":
    """The centre and the assumptions behind it. One that cannot run is refused by file name."""
    from ccmodel import units
    from ccmodel.centre.model import check_day_ends

    centre, assumptions = load_scenario(source, args)
    with units.field(source):
        check_day_ends(centre)
    return centre, assumptions


def describe(centre: "CallCentre") -> str:
    """A centre's size, in a line."""
    from ccmodel.units import duration_text

    hours = centre.staffing.sum() * centre.period / 3600
    return (
        f"{centre.periods} × {duration_text(centre.period)}, "
        f"{centre.expected_calls.sum():,.0f} calls expected, {hours:,.6g} agent-hours"
    )


def effort(results: "Results", method: str) -> str:
    """What was run, in a line."""
    pilot = f" ({results.pilot:,} of them pilots)" if results.pilot else ""
    partial = "PARTIAL: " if results.partial else ""
    return f"{partial}{results.n:,} days{pilot}, method {method}, seed {results.seed}"


def heading(measure: str) -> str:
    """A measure's label with its unit."""
    label, _, unit = LABELS[measure]
    return f"{label} ({unit})"


def figure(measure: str, estimate: "Estimate") -> str:
    """The mean ± the half-width, in the measure's unit."""
    from variance.text import rounded

    mean, width = (LABELS[measure][1] * value for value in (estimate.mean, estimate.half_width))
    return f"{rounded(mean, width)} ± {rounded(width, width)}"


def show_details(centre: "CallCentre", results: "Results", inputs: bool) -> None:
    """The tables by type, group and period; with `inputs`, beside their calls and agents."""
    from ccmodel.cli._output import show, show_table

    calls, agents = centre.expected_calls, centre.staffing
    tables = {
        "type": ([kind.name for kind in centre.call_types], {"calls": calls.sum(axis=1)}),
        "group": (
            [group.name for group in centre.agent_groups],
            {"agent-hours": agents.sum(axis=1) * centre.period / 3600},
        ),
        "period": (
            centre.period_labels,
            {"calls": calls.sum(axis=0), "agents": agents.sum(axis=0)},
        ),
    }
    for detail, (labels, given) in tables.items():
        found = {m: results[f"{m}_by_{detail}"] for m in LABELS if f"{m}_by_{detail}" in results}
        columns = given if inputs else {}
        rows = (
            [
                label,
                *(f"{round(column[row], 2):,.7g}" for column in columns.values()),
                *(figure(measure, estimate[row]) for measure, estimate in found.items()),
            ]
            for row, label in enumerate(labels)
        )
        if found:
            show()
            show_table([detail, *columns, *map(heading, found)], rows)


def show_notes(centre: "CallCentre", results: "Results", assumptions: list[str]) -> None:
    """How to read the report, and anything that the reader should know."""
    from ccmodel.centre.description import SERVICE_LEVELS
    from ccmodel.cli._output import show
    from ccmodel.units import duration_text

    thresholds = ", ".join(dict.fromkeys(duration_text(k.threshold) for k in centre.call_types))
    show()
    show(f"± gives the 95% interval. The threshold is {thresholds}.")
    show(f"Service level: {SERVICE_LEVELS[centre.service_level]}.")
    for note in (*assumptions, *results.notes):
        show(note)


def as_json(results: "Results", method: str, assumptions: list[str]) -> dict[str, Any]:
    """The day's measures under "estimates", and the others under "by_period" and the like."""
    report = results.to_dict()
    everything = report.pop("estimates")
    sections: dict[str, dict[str, Any]] = {}
    for name, estimate in everything.items():
        side, _, own = name.rpartition(".")
        measure, by, detail = own.partition("_by_")
        if measure in LABELS and not (side and by):
            section = side or (f"by_{detail}" if by else "estimates")
            sections.setdefault(section, {})[measure] = estimate
        elif not side and not by:
            sections.setdefault("outputs", {})[measure] = estimate
    facts = {"method": method, "estimator": report.pop("method"), "days": report.pop("n")}
    return sections | facts | report | {"assumptions": assumptions}
