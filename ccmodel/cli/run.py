"""`ccmodel run`: estimates, comparisons and steady state for a model in the user's own file."""

import argparse
import ast
import math
import os
import re
from functools import partial
from typing import Any

from ccmodel.cli import INTERRUPTED
from ccmodel.cli._running import add_run_arguments, run_options
from ccmodel.errors import InputError

_METHODS = {
    "auto": "Auto",
    "crude": "MonteCarlo",
    "antithetic": "Antithetic",
    "controls": "ControlVariates",
}
_RUNS, _RUNS_TO_START, _MOST_RUNS = 100, 30, 100_000
_MOST_PANELS = 6
_WORDS = {"true": True, "false": False, "none": None, "inf": math.inf}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("models", nargs="+", metavar="FILE.py:FUNCTION",
        help="a function that does one run and returns numbers; several are compared")  # fmt: skip
    add("--set", action="append", default=[], metavar="NAME=VALUES", dest="settings",
        help="a keyword, a global or a class attribute, as in nurses=2 or g.nurses=2. "
        "Several values, as in nurses=1,2,3 or nurses=1..3, are compared")  # fmt: skip
    add("--runs", type=int, metavar="N",
        help=f"runs of each scenario (default: {_RUNS}; with --precision, the first "
        f"{_RUNS_TO_START})")  # fmt: skip
    add("--precision", metavar="WIDTH", help="run until this half-width, such as 0.1 or 5%%")
    add("--output", metavar="NAME", help="the one output to make precise, plot or summarise")
    add("--method", choices=_METHODS, default="auto", help="the estimator (default: auto)")
    add("--level", type=float, default=0.95, help="the confidence level (default: 0.95)")
    add("--effects", action="store_true", help="also give a grid's main effects")
    add("--surface", action="store_true", help="also fit a response surface to a grid")
    add("--steady-state", metavar="NAME",
        help="estimate long-run means; NAME is the parameter for the run's length")  # fmt: skip
    add("--total", action="append", default=[], metavar="OUTPUT",
        help="with --steady-state, an output that adds up over a run")  # fmt: skip
    add("--plot", metavar="FILE", help="plot the estimates, as PNG, PDF or SVG")
    add("--csv", metavar="FILE", help="write the estimates as a table")
    add("--save", metavar="FILE", help="keep everything, to load in Python")
    add_run_arguments(parser, checkpoint=True)


def run(args: argparse.Namespace) -> int:
    import variance as vr
    from ccmodel.cli._model_file import load_models, silenced, where
    from ccmodel.cli._output import show, show_json
    from variance.checks import listed

    settings, precision = _settings(args.settings), _precision(args)
    _check(args, settings)
    # A model's script may show figures of its own, which would wait to be closed.
    os.environ.setdefault("MPLBACKEND", "agg")
    with silenced(), run_options(args) as options:
        scenarios = _scenarios(load_models(args.models), settings)
        try:
            found = _estimate(scenarios, precision, args, options | {"level": args.level})
        except vr.ModelError as error:
            said = str(error).partition(". To replay it")[0] + where(error.__cause__ or error)
            raise InputError(f"{' '.join(args.models)}: {said}") from error
        except TypeError as error:  # such as a process given in place of a run
            raise InputError(f"{' '.join(args.models)}: {error}") from error
    for path, write in ((args.save, found.save), (args.csv, found.to_csv)):
        if path is not None:
            write(path)
    names = list(found.results[found.base] if isinstance(found, vr.Comparison) else found)
    if args.output not in (None, *names):
        raise InputError(f"--output {args.output}: the outputs are {listed(names)}")
    report = found.to_dict() if args.json else {}
    report |= {name: getattr(found, name) for name in ("warm_up", "length") if args.steady_state}
    for line in () if args.json else str(found).split("\n"):
        show(line)
    for key, output, summary in _summaries(found, args):
        report.setdefault(key, {})[output] = summary.to_dict()
        for line in () if args.json else ("", *str(summary).split("\n")):
            show(line)
    if args.json:
        show_json(report)
    if args.plot is not None:
        _plot(found, args)
    return INTERRUPTED if found.partial else 0


def _settings(given: list[str]) -> dict[str, list[Any]]:
    settings = {}
    for setting in given:
        name, _, values = (part.strip() for part in setting.partition("="))
        if not name or not values:
            raise InputError(f"--set {setting}: write a name and its values, as in nurses=1,2,3")
        if name in settings:
            raise InputError(f"--set {name}: it is set twice; put commas between its values")
        settings[name] = _values(name, values)
    return settings


def _values(name: str, text: str) -> list[Any]:
    from variance.scenarios.variants import MOST_SCENARIOS

    def literal(word: str) -> Any:
        try:
            return ast.literal_eval(word)
        except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            return int(word) if word.isdecimal() else _WORDS.get(word.lower(), word)

    if ends := re.fullmatch(r"(-?\d{1,18})\.\.(-?\d{1,18})", text):
        if not 0 <= int(ends[2]) - int(ends[1]) < MOST_SCENARIOS:
            raise InputError(f"--set {name}={text}: give 1 to {MOST_SCENARIOS:,} values, low first")
        return list(range(int(ends[1]), int(ends[2]) + 1))
    # Read whole, a value may have commas of its own, as in rota=[1,2],[2,2].
    if isinstance(values := literal(f"[{text}]"), list):
        return values
    return [literal(word.strip()) for word in text.split(",") if word.strip()]


def _precision(args: argparse.Namespace) -> dict[str, Any]:
    if args.precision is None:
        return {}
    try:
        width = float(args.precision.strip().removesuffix("%"))
    except ValueError:
        width = math.nan
    if not 0 < width < math.inf:
        raise InputError(f"--precision {args.precision}: give a half-width, such as 0.1 or 5%")
    goal = {"relative": width / 100} if "%" in args.precision else {"absolute": width}
    return goal | {"output": args.output}


def _check(args: argparse.Namespace, settings: dict[str, list[Any]]) -> None:
    """Refuse what would otherwise fail only after the runs."""
    is_grid = any(len(values) > 1 for values in settings.values())
    if args.runs is not None and args.runs < 2:
        raise InputError(f"--runs {args.runs}: an interval needs at least 2 runs")
    if args.steady_state and (is_grid or len(args.models) > 1):
        raise InputError(
            "--steady-state takes one scenario; find a length with it, then --set that"
        )
    if args.total and not args.steady_state:
        raise InputError("--total applies only with --steady-state")
    if (args.effects or args.surface) and not (is_grid and len(args.models) == 1):
        raise InputError(
            "--effects and --surface need one model and a grid, as in --set nurses=1,2"
        )
    if args.plot is not None:
        from ccmodel.plots.style import check_plot_path

        check_plot_path(args.plot)
    sources = {os.path.realpath(model.rpartition(":")[0] or model) for model in args.models}
    for path in (path for path in (args.csv, args.save) if path is not None):
        if os.path.realpath(path) in sources:
            raise InputError(f"{path}: this is the model's own file; write to another")
        if not path or os.path.isdir(path) or not os.path.isdir(os.path.dirname(path) or "."):
            raise InputError(f"{path}: give the name of a file, in a folder that exists")


def _scenarios(models: dict[str, Any], settings: dict[str, list[Any]]) -> dict[str, Any]:
    import variance as vr
    from variance.scenarios import parameters, variants

    given = {name: values if len(values) > 1 else values[0] for name, values in settings.items()}
    fixed = {name: value for name, value in given.items() if len(settings[name]) == 1}
    factors = {name: values for name, values in given.items() if name not in fixed}
    short = [target.rpartition(":")[2] for target in models]
    names = short if len(set(short)) == len(short) else list(models)
    scenarios: dict[str, Any] = {}
    for name, (target, model) in zip(names, models.items(), strict=True):
        try:
            for setting, values in settings.items():
                usual = parameters.value_of(variants.body_of(model), setting)
                words = [value for value in values if isinstance(value, str)]
                if words and isinstance(usual, int | float):
                    raise ValueError(f"{setting} holds a number, and {words[0]!r} is not one")
            model = vr.variant(model, fixed) if fixed else model
            grid = vr.grid(model, factors) if factors else {"": model}
        except ValueError as error:
            raise InputError(f"{target}: --set: {error}") from error
        prefix = [name] if len(models) > 1 or not factors else []
        scenarios |= {", ".join(filter(None, [*prefix, key])): m for key, m in grid.items()}
    return scenarios


def _estimate(
    scenarios: dict[str, Any], precision: dict[str, Any], args: argparse.Namespace, options: Any
) -> Any:
    import variance as vr
    from variance.scenarios.comparing import as_model

    method = getattr(vr, _METHODS[args.method])
    runs = args.runs or (_RUNS_TO_START if precision or args.steady_state else _RUNS)
    if len(scenarios) > 1:
        return vr.compare(scenarios, runs, method=method, **precision, **options)
    (model,) = scenarios.values()
    if args.steady_state:
        chosen = {"output": args.output, "totals": args.total, "runs": runs, "method": method}
        return vr.steady_state(model, args.steady_state, **(precision | chosen), **options)
    estimator = method(as_model(args.models[0], model, partial(vr.adopt, quiet=True)))
    if precision:
        return estimator.run_until(start=runs, cap=max(runs, _MOST_RUNS), **precision, **options)
    return estimator.run(runs, **options)


def _outputs(table: Any, args: argparse.Namespace) -> list[str]:
    return table.outputs if args.output is None else [args.output]


def _summaries(found: Any, args: argparse.Namespace) -> list[tuple[str, str, Any]]:
    return [
        (key, output, getattr(found, key)(output))
        for key in ("effects", "surface")
        if getattr(args, key)
        for output in _outputs(found, args)
    ]


def _plot(found: Any, args: argparse.Namespace) -> None:
    import variance as vr
    from ccmodel.plots.style import new_figure, save

    if not isinstance(found, vr.Comparison):
        save(found.plot(args.output), args.plot)
        return
    outputs = _outputs(found, args)[:_MOST_PANELS]
    if not outputs:
        raise InputError("--plot: every output is an array, and a comparison plots numbers")
    columns = len(outputs) if len(outputs) < 4 else -(-len(outputs) // 2)
    figure, _ = new_figure(-(-len(outputs) // columns), columns)
    panels = list(figure.axes)
    for output, ax in zip(outputs, panels, strict=False):
        found.plot(output, ax=ax)
    for ax in panels[len(outputs) :]:
        ax.remove()
    save(figure, args.plot)
