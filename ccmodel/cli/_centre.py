"""What `simulate` and `compare` share: their options and the parts of their reports."""

import argparse
import atexit
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from ccmodel.cli._running import add_run_arguments
from ccmodel.cli._scenario import add_scenario_options, load_scenario

if TYPE_CHECKING:
    from ccmodel.centre.scenario import CallCentre
    from variance import Results

_USUAL_DAYS = 10_000


@contextmanager
def few_collections() -> Iterator[None]:
    """Spare the garbage collector its walks over NumPy, SciPy and Numba, as they load and leave."""
    usual = gc.get_threshold()
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def add_estimate_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options for simulating a centre."""
    add = parser.add_argument
    runs = "days to simulate; for a scenario of several days, runs of it (default: 10000 days)"
    add("--days", type=int, metavar="N", help=runs)
    add(
        "--method",
        default="best",
        help="best (default), crude, antithetic, controls, stratified, combined or auto",
    )
    add("--engine", default="auto", choices=("auto", "simpy", "compiled", "events"))
    strategies = "which calls draw which times: ac, ad, bc, bd, single or single-ac"
    add("--sync", default="ac", help=strategies)
    add("--daily", action="store_true", help="leave out the measures by period")
    add("--plot", metavar="FILE", help="plot the measures by period, as PNG, PDF or SVG")
    add_run_arguments(parser, checkpoint=True)
    add_scenario_options(parser)


def estimate_options(args: argparse.Namespace, centre: "CallCentre") -> dict[str, Any]:
    """Those options as keyword arguments. It checks any plot's path, and warns of compiling."""
    if args.plot:
        from ccmodel.errors import InputError
        from ccmodel.plots.style import check_plot_path

        check_plot_path(args.plot)
        if args.daily:
            raise InputError("--plot shows the measures by period, which --daily leaves out")
    if args.engine in ("auto", "compiled") and sys.stderr.isatty():
        from ccmodel.centre.compiled.engine import is_cached

        if not is_cached():
            print("Compiling the engine, which takes some seconds, once.", file=sys.stderr)
    chosen = {name: getattr(args, name) for name in ("days", "method", "engine", "sync")}
    if args.days is None:
        chosen["days"] = _USUAL_DAYS // len(centre.days or [None])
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
    days = f"{len(centre.days)} days of " if len(centre.days or ()) > 1 else ""
    return (
        f"{days}{centre.periods_a_day} × {duration_text(centre.period)}, "
        f"{centre.expected_calls.sum():,.0f} calls expected, {hours:,.6g} agent-hours"
    )


def effort(centre: "CallCentre", results: "Results", method: str) -> str:
    """What was run, in a line."""
    pilot = f" ({results.pilot:,} of them pilots)" if results.pilot else ""
    partial = "PARTIAL: " if results.partial else ""
    runs = f"runs of {len(centre.days)} days" if len(centre.days or ()) > 1 else "days"
    return f"{partial}{results.n:,} {runs}{pilot}, method {method}, seed {results.seed}"


def measures(results: "Results") -> list[str]:
    """The names of the measures that these results have."""
    from ccmodel.centre.figures import LABELS

    return [measure for measure in LABELS if measure in results]


def show_details(centre: "CallCentre", results: "Results", inputs: bool) -> None:
    """The tables by type, group and period; with `inputs`, beside their calls and agents."""
    from ccmodel.centre.figures import LABELS, figure, heading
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
    show(f"± or brackets give the 95% interval. The threshold is {thresholds}.")
    show(f"Service level: {SERVICE_LEVELS[centre.service_level]}.")
    show(start_note(centre))
    for note in (*assumptions, *filter(_is_reported, results.notes)):
        show(note)


def start_note(centre: "CallCentre") -> str:
    """How the run began, in a line."""
    from ccmodel.units import duration_text

    if centre.start == "empty":
        return "The centre opens empty."
    warm_up = duration_text(centre.timeline.opening)
    return f"The centre is in steady state, after a warm-up of {warm_up}."


def _is_reported(note: Any) -> bool:
    """Whether a note is on the whole run, or on some measure that the report shows."""
    from ccmodel.centre.figures import LABELS

    names = (name.rpartition(".")[2].partition("_by_")[0] for name in note.outputs)
    return not note.outputs or any(name in LABELS for name in names)


def as_json(results: "Results", method: str, assumptions: list[str]) -> dict[str, Any]:
    """The day's measures under "estimates", and the others under "by_period" and the like."""
    from ccmodel.centre.figures import LABELS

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
