"""`ccmodel queue`: one queue by events, by processes and by Lindley's recurrence."""

import argparse
import time
import warnings
from collections.abc import Callable
from dataclasses import fields
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ccmodel.distributions import Distribution
    from ccmodel.queue import SingleServer
    from ccmodel.queue.run import Run

_EXAMPLES = "an exponential's mean, constant:9, gamma:9,shape=2, lognormal:9,cv=2, empirical:4,7,16"
_LEAST_TIMING = 0.05  # seconds, so that a short run is timed over several repeats
_LINES = [
    ("capacity", "mean"),
    ("utilisation", "mean"),
    ("queue_length", "mean max"),
    *((name, "mean deviation min max observations") for name in ("wait", "service", "sojourn")),
]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--gap", default="10", metavar="DIST", help=f"between arrivals (default: 10): {_EXAMPLES}")
    add("--service", default="9", metavar="DIST", help="service times, likewise (default: 9)")
    length = parser.add_mutually_exclusive_group().add_argument
    length("--horizon", metavar="TIME", help="run to this time (default: 1000)")
    length("--customers", metavar="N", help="run until so many customers have left")
    add("--warmup", default="0", help="the first time, or customers, to leave out (default: 0)")
    add("--seed", type=int, default=12345, help="random seed (default: 12345, as in SSJ)")
    add("--generator", default="mrg32k3a", choices=("mrg32k3a", "sfc64"))
    add("--plot", metavar="FILE", help="plot the queue's length and the waits, as PNG, PDF or SVG")
    add("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> int:
    from ccmodel.cli._output import show_json
    from ccmodel.queue.single_server import VERSIONS, SingleServer
    from variance import MRG32k3a, Streams

    horizon = "1000" if args.horizon is None and args.customers is None else args.horizon
    queue = SingleServer(
        _distribution("gap", args.gap),
        _distribution("service", args.service),
        horizon=_value(horizon),
        customers=_value(args.customers),
        warmup=_value(args.warmup),
    )
    if args.plot:
        from ccmodel.plots.style import check_plot_path

        check_plot_path(args.plot)
    generator = MRG32k3a(["arrivals", "service"]) if args.generator == "mrg32k3a" else None
    customers = queue.draw(Streams(args.seed, generator=generator))
    runs, speeds = {}, {}
    for name, version in VERSIONS.items():
        runs[name], speeds[name] = _timed(version, customers)
    findings = _findings(queue, runs, speeds) | {"seed": args.seed, "generator": args.generator}
    if args.json:
        show_json(findings)
    else:
        _show(args, findings, runs["events"].report.title)
    if args.plot:
        from ccmodel.plots.queue import sample_path
        from ccmodel.plots.style import save

        save(sample_path(customers, runs["events"], queue.steady_state()), args.plot)
    return 0 if findings["waits_agree"] else 1


def _value(text: str | None) -> Any:
    """A number if the text is one; otherwise it is left for the library to read or refuse."""
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def _distribution(name: str, text: str) -> "Distribution":
    from ccmodel import units
    from ccmodel.distributions import Distribution
    from ccmodel.errors import InputError

    family, _, rest = text.rpartition(":")
    items = [item.partition("=") for item in rest.split(",")]
    bare = [_value(key) for key, sign, _ in items if not sign]
    named = {key.strip(): _value(value) for key, sign, value in items if sign}
    with units.field(name):
        if family.lower() == "empirical":
            named["values"] = bare
        elif len(bare) + ("mean" in named) != 1 or not (family or text[:1] in "0123456789.+-"):
            raise InputError(f"cannot read {units.shown(text)}; write one of: {_EXAMPLES}")
        elif bare:
            named["mean"] = bare[0]
        return Distribution.of(named | {"dist": family or "exponential"})


def _timed(version: Callable[..., "Run"], customers: dict[str, Any]) -> "tuple[Run, float]":
    """A run, and its customers a second of processor time."""
    began, repeats = time.process_time(), 0
    while True:
        result, repeats = version(**customers), repeats + 1
        if (spent := time.process_time() - began) >= _LEAST_TIMING:
            return result, repeats * len(result.waits) / spent


def _findings(
    queue: "SingleServer", runs: "dict[str, Run]", speeds: dict[str, float]
) -> dict[str, Any]:
    waits, report = runs["events"]
    known = queue.steady_state()
    counted = waits[len(waits) - (report["wait"].observations or 0) :]
    return {
        "load": queue.load,
        "versions": {
            name: {
                "report": {row: summary._asdict() for row, summary in each.report.items()},
                "customers_per_second": speeds[name],
            }
            for name, each in runs.items()
        },
        "waits": len(waits),
        "waits_agree": all(each.waits == waits for each in runs.values()),
        "steady_state": known
        and {item.name: getattr(known, item.name) for item in fields(known) if item.repr},
        "batch_means": None if known and known.wait == float("inf") else _interval(counted),
    }


def _interval(waits: list[float]) -> dict[str, Any] | None:
    """The mean wait's interval by batch means, if the run is long enough for one."""
    from ccmodel.kit import batch_means
    from variance import StatisticalWarning

    with warnings.catch_warnings(action="error", category=StatisticalWarning):
        try:
            estimate = batch_means(waits)
        except (ValueError, StatisticalWarning):
            return None
    return {"mean": estimate.mean, "std_error": estimate.std_error, "ci": estimate.ci}


def _show(args: argparse.Namespace, findings: dict[str, Any], title: str) -> None:
    from ccmodel.cli._output import show, show_table
    from ccmodel.kit.report import figure
    from variance.text import rounded

    versions, known = findings["versions"], findings["steady_state"] or {}
    show(
        f"One server: gap {args.gap}, service {args.service}, load {findings['load']:.4g}",
        bold=True,
    )
    show(f"Time {title.partition(', ')[2]}, {args.generator} with seed {args.seed}")
    show()
    rows = [
        [
            f"{name.replace('_', ' ')}, {statistic.replace('observations', 'count')}",
            *(figure(each["report"][name][statistic]) for each in versions.values()),
            figure(known.get(name) if statistic == "mean" else None),
        ]
        for name, statistics in _LINES
        for statistic in statistics.split()
    ]
    speeds = (float(f"{each['customers_per_second']:.2g}") for each in versions.values())
    rows.append(["customers a second", *(f"{speed:,.0f}" for speed in speeds), ""])
    table = [["", *versions, "steady state"], *rows]
    table = table if known else [row[:-1] for row in table]
    show_table(table[0], table[1:])
    show()
    verdict = "agree exactly" if findings["waits_agree"] else "DO NOT AGREE"
    show(f"The three versions {verdict} on the {findings['waits']:,} waits.")
    if not known:
        show("No formula gives this queue's steady state.")
    if known.get("wait") == float("inf"):
        show("The mean wait has no finite limit, so these figures grow with the run.")
    elif interval := findings["batch_means"]:
        width = interval["ci"][1] - interval["mean"]
        estimate = f"{rounded(interval['mean'], width)} ± {rounded(width, width)}"
        show(f"The steady-state wait is {estimate}, a 95% interval by batch means.")
    else:
        show("Waits in one run are dependent, and this run is too short to give an interval.")
