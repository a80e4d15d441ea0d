"""`ccmodel trunks`: the paper's figures and the true ones, for a shared-processor centre."""

import argparse
import os
import warnings
from typing import TYPE_CHECKING, Any

from ccmodel.cli._running import add_run_arguments, run_options
from ccmodel.errors import InputError

if TYPE_CHECKING:
    from ccmodel.trunks import TrunkSystem

_TITLES = {
    "convolution": "Product form, by convolution",
    "summation": "Product form, by Monte Carlo summation",
    "markov": "True values, from the Markov chain",
    "simulation": "True values, by simulation",
}
_PAPER = ("blocking", "paper_renege")
_BOUNDS = ("paper_renege_approximation", "paper_renege_lower", "paper_renege_upper")
_TRUE = ("blocking", "renege_share", "mean_wait", "busy_agents", "on_hold")
_MEASURES = dict(zip(_TITLES, (_PAPER + _BOUNDS, _PAPER, _TRUE, _TRUE), strict=True))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "file",
        metavar="FILE",
        help="a TOML file, or an example: three-classes, nine-classes, shared-trunks, "
        "or the paper's LL1, LL2, LH, HL, HH1 or HH2",
    )
    add(
        "--method",
        action="append",
        choices=(*_TITLES, "all"),
        help="may be repeated (default: the convolution or else the summation, and the Markov "
        "chain if it is small enough)",
    )
    add("--samples", type=int, metavar="N", help="states for the summation (default: 500000)")
    add("--runs", type=int, metavar="N", help="simulation runs (default: 100)")
    add("--horizon", type=float, metavar="TIME", help="observed in each run, in the rates' unit")
    add("--warmup", type=float, metavar="TIME", help="simulated before that")
    add_run_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from ccmodel import units
    from ccmodel.cli._output import show_json
    from ccmodel.trunks.files import example, example_names, load
    from variance.checks import whole

    bundled = not os.path.exists(args.file) and args.file in example_names()
    system = example(args.file) if bundled else load(args.file)
    args.samples = whole("--samples", 500_000 if args.samples is None else args.samples, 2)
    args.runs = whole("--runs", 100 if args.runs is None else args.runs, 2)
    found: dict[str, Any] = {}
    with run_options(args) as options, units.field(args.file):
        methods, notes = _choose(system, args.method or [])
        # Built first, so that a run that is too long is refused before any other work.
        timing = {"horizon": args.horizon, "warmup": args.warmup}
        model = system.model(**timing) if "simulation" in methods else None
        if "convolution" in methods:
            found["convolution"] = system.convolution()
        if "summation" in methods:
            found["summation"] = system.summation(args.samples, **options)
        if "markov" in methods:
            found["markov"] = system.markov()
        if model is not None:
            found["simulation"] = _simulate(model, args.runs, options, notes)
    if args.json:
        facts = ("names", "kind", "load", "product_form_is_exact")
        report = {name: getattr(system, name) for name in facts}
        show_json(
            report | {m: _as_json(m, result) for m, result in found.items()} | {"notes": notes}
        )
    else:
        _show(args.file, system, found, notes)


def _choose(system: "TrunkSystem", asked: list[str]) -> tuple[list[str], list[str]]:
    """The methods to run, and why any was left out. One that was asked for by name must apply."""
    from ccmodel.trunks import convolution, markov

    obstacles = {
        "convolution": (convolution.obstacle(system.rates), "summation"),
        "markov": (markov.obstacle(system.rates), "simulation"),
    }
    methods = list(_TITLES) if "all" in asked else asked or list(obstacles)
    notes = []
    for method, (reason, instead) in obstacles.items():
        if reason and method in asked:
            raise InputError(f"{reason}; use --method {instead}")
        if reason and method in methods:
            methods.remove(method)
            if method == "convolution":
                methods.append(instead)
            advice = "" if instead in methods else f" For the true values, use --method {instead}."
            notes.append(f"{reason[0].upper()}{reason[1:]}.{advice}")
    return methods, notes


def _simulate(model: Any, runs: int, options: dict[str, Any], notes: list[str]) -> Any:
    from variance import MonteCarlo, StatisticalWarning

    results = MonteCarlo(model).run(runs, **options)
    notes.append(f"Each run warms up for {model.warmup:g} and is observed for {model.horizon:g}.")
    if any((results[name].std_error == 0).any() for name in ("blocking", "renege_share")):
        notes.append("A simulated 0 means that no run saw the event, which may only be rare.")
    if results["growth"].interval(0.999)[0] > 0:
        notes.append("The centre was still filling after the warm-up; raise --warmup.")
        warnings.warn(notes[-1], StatisticalWarning, stacklevel=1)
    return results


def _as_json(method: str, result: Any) -> dict[str, Any]:
    if hasattr(result, "to_dict"):
        return result.to_dict()
    return {name: getattr(result, name) for name in _MEASURES[method]}


def _show(source: str, system: "TrunkSystem", found: dict[str, Any], notes: list[str]) -> None:
    from ccmodel.cli._output import show, show_table

    show(f"{source}: {system.kind} system, processor load {system.load:.3g}", bold=True)
    for method, result in found.items():
        effort, columns = _columns(method, result)
        show()
        show(_TITLES[method] + effort, bold=True)
        headers = [name.replace("paper_renege_", "").replace("_", " ") for name in columns]
        show_table(["class", *headers], zip(system.names, *columns.values(), strict=True))
        for note in getattr(result, "notes", ()):
            show(note)
    show()
    if found.keys() & {"convolution", "summation"}:
        exact = "exact" if system.product_form_is_exact else "only an approximation"
        show(f"The product form is {exact} for this system.")
        show("paper renege: the chance that the next event is a renege; not a share of callers.")
    if found.keys() & {"markov", "simulation"}:
        show("renege share: the share of offered calls that hang up.")
    if found.keys() & {"summation", "simulation"}:
        show("± gives the 95% interval.")
    for note in notes:
        show(note)


def _columns(method: str, result: Any) -> tuple[str, dict[str, list[str]]]:
    """The work that a method did, and its figures as text."""
    names = _MEASURES[method]
    if method in ("convolution", "markov"):
        effort = f" ({len(result.states):,} states)" if method == "markov" else ""
        return effort, {
            name: [f"{v:#.4g}" if v else "0" for v in getattr(result, name)] for name in names
        }
    work = "runs"
    if method == "summation":
        work = f"samples, effectively {result.effective_sample_size:,.0f}"
    effort = f" ({'PARTIAL: ' * result.partial}{result.n:,} {work}, seed {result.seed})"
    classes = range(len(result["blocking"].mean))
    return effort, {name: [repr(result[name][k]) for k in classes] for name in names}
