"""`ccmodel fit`: a scenario from interval counts or a log of calls."""

import argparse
import re
import shlex

from ccmodel.cli import _scenario
from ccmodel.errors import InputError

_PASSED_ON = (
    *("period", "weekdays", "dates", "skip_dates", "hours", "types", "by_type"),
    *("service_by_period", "answered", "abandoned", "instant_hangups", "week", "wander"),
    *("service", "patience", "wrap_up", "busyness", "threshold", "service_level", "start"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("history", help="a CSV, TSV or xlsx table: calls per interval, or a row for each call")
    add("-o", "--output", metavar="FILE", help="write the scenario; without this, only report")
    add("--plot", metavar="FILE", help="plot the fit against the data, as PNG, PDF or SVG")
    add("--csv", metavar="FILE", help="write the expected calls in each period")
    add("--force", action="store_true", help="overwrite existing files")
    add("--json", action="store_true", help="print one JSON object")

    add = parser.add_argument_group("the rows to fit (default: all)").add_argument
    add("--weekdays", metavar="DAYS", help="such as wed, mon-fri or sat,sun")
    add("--dates", metavar="DATES", help="such as 2024-03-01..2024-03-31, or 2024-03-01..")
    add("--skip-dates", metavar="DATES", help="such as 2024-12-24..2024-12-26,2025-01-01")
    add("--hours", metavar="FROM-TO", help="such as 08:00-18:00 or 22:00-06:00")
    add("--types", metavar="NAMES", help="call types, with commas between")

    add = parser.add_argument_group("the scenario").add_argument
    add("--period", metavar="TIME", help="default: the history's own if 15min or more, or 30min")
    add("--week", action="store_true", help="a profile for each weekday, in one scenario")
    add("--by-type", action="store_true", help="keep the call types apart")
    add(
        "--service",
        metavar="TIME",
        help="a mean handle time such as 200s (default: fitted, or else 3min), or a family to "
        "fit: exponential, gamma, lognormal, weibull or empirical",
    )
    add("--service-by-period", action="store_true", help="from a log, a mean for each period")
    add(
        "--patience",
        metavar="TIME",
        help="a mean such as 5min, none, or a family to fit: exponential (default), gamma, "
        "lognormal or weibull",
    )
    add("--busyness", metavar="SHAPE", help="a gamma shape, 10%% or none (default: fitted)")
    add(
        "--wander",
        choices=("gamma", "days", "none"),
        help="rates vary within a day by gamma factors, as on the history's own days, or not at "
        "all (default: one of the first two, if the history calls for it)",
    )
    add(
        "--wrap-up",
        metavar="TIME",
        help="after-call work apart from the handle time: a mean such as 40s, or a family to fit "
        "to its column (default: that column is part of the handle time)",
    )
    add(
        "--start",
        choices=("empty", "steady"),
        help="default: steady if the history covers 24 hours or one interval",
    )
    _scenario.add_level_options(add)

    add = parser.add_argument_group("what the rows mean").add_argument
    add("--answered", metavar="WORDS", help="outcomes that mean answered, with commas between")
    add("--abandoned", metavar="WORDS", help="outcomes that mean hung up while waiting")
    add(
        "--instant-hangups",
        choices=("balk", "ignore"),
        help="callers who hung up with no wait refused to queue, or never reached the queue "
        "(default: ignore if the log times a menu, otherwise balk)",
    )
    _scenario.add_reading_options(parser)


def run(args: argparse.Namespace) -> None:
    import warnings

    from ccmodel.cli._output import show, show_json
    from ccmodel.fitting import FitWarning, fit

    _check_outputs(args)
    options = {name: getattr(args, name) for name in _PASSED_ON}
    with warnings.catch_warnings():
        # They are issued after the report, where they will be seen.
        warnings.simplefilter("ignore", FitWarning)
        try:
            found = fit(args.history, **options, **_scenario.reading_options(args))
        except InputError as error:
            raise InputError(_with_command(str(error), args)) from None
    if args.output:
        found.save(args.output, overwrite=args.force)
    if args.csv:
        found.to_csv(args.csv, overwrite=args.force)
    if args.plot:
        from ccmodel.plots.style import save

        save(found.plot(), args.plot)
    if args.json:
        show_json(found.to_dict())
    else:
        for number, line in enumerate(found.report().split("\n")):
            show(line, bold=not number)
        show()
        if args.output:
            show(
                f"Wrote {args.output}. Next: ccmodel staff {shlex.quote(args.output)} --target 0.8"
            )
        else:
            show("No scenario was written; add -o centre.toml to keep it.")
    for message in found.warnings:
        warnings.warn(message, FitWarning, stacklevel=1)


def _with_command(message: str, args: argparse.Namespace) -> str:
    """A refusal that ends with "as in" and some options, followed by the whole command to try."""
    if not (advice := re.search(r", as in (--.*)$", message)):
        return message
    words = ["ccmodel", "fit", args.history]
    for name, value in vars(args).items():
        flag = f"--{name.replace('_', '-')}"
        if value is True:
            words.append(flag)
        elif value and name not in ("history", "run"):
            values = value if isinstance(value, list) else [value] * (flag not in advice[1])
            words += [word for item in values for word in (flag, item)]
    return f"{message}\nTry: {shlex.join(words)} {advice[1]}"


def _check_outputs(args: argparse.Namespace) -> None:
    import os

    paths = [path for path in (args.output, args.csv, args.plot) if path]
    if len({os.path.realpath(path) for path in paths}) < len(paths):
        raise InputError("-o, --csv and --plot each need a file of their own")
    for path in paths:
        _scenario.check_new_file(path, args.force, args.history)
    if args.output and args.output.lower().endswith((".csv", ".tsv", ".xlsx")):
        raise InputError(f"{args.output}: a scenario's name ends in .toml; --csv writes a table")
    if args.plot:
        from ccmodel.plots.style import check_plot_path

        check_plot_path(args.plot)
