"""`ccmodel study`: list the studies, run them, or copy one's script."""

import argparse
import ast
import sys
from pathlib import Path
from typing import Any

from ccmodel.errors import InputError
from ccmodel.study_options import add_options, settings

STUDIES = {
    "L'Ecuyer and Buist (2006)": (
        "curve-fits",
        "strata-and-controls",
        "common-numbers",
        "stratified-differences",
        "acceptance-rejection",
        "small-changes",
        "changed-days",
    ),
    "L'Ecuyer and Buist (2008)": (
        "exact-means",
        "conditional-curves",
        "five-schemes",
        "stratum-terms",
    ),
    "Gaver": ("overloaded-queue", "permuted-inputs"),
    "Course slides": (
        "sample-path",
        "events-and-processes",
        "queue-as-integral",
        "warm-up",
        "extra-agents",
        "staffing-goal",
    ),
    "Akşin and Harker": ("shared-processor",),
    "This library": ("efficiency",),
}
NAMES = [name for names in STUDIES.values() for name in names]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help="studies to run, or all; none lists them")
    add_options(parser)
    add("--copy", action="store_true", help="write the scripts into --out, without running them")


def run(args: argparse.Namespace) -> None:
    if not args.names:
        if args.copy:
            raise InputError("--copy needs the name of a study")
        _list()
        return
    from ccmodel import units

    asked = [name.removesuffix(".py").replace("_", "-") for name in args.names]
    for name in asked:
        units.choice(name, ["all", *NAMES], "study")
    names = NAMES if "all" in asked else list(dict.fromkeys(asked))
    if args.copy:
        _copy(names, Path(args.out))
    else:
        _run(names, settings(args))


def _script(name: str) -> Path:
    return Path(__file__).parent.parent / "studies" / f"{name.replace('-', '_')}.py"


def _summary(name: str) -> str:
    # Read, not imported, so that the list does not wait for SciPy and matplotlib.
    return (ast.get_docstring(ast.parse(_script(name).read_bytes())) or "").split("\n")[0]


def _list() -> None:
    lines = []
    for source, names in STUDIES.items():
        lines += [source, *(f"  {name:24}{_summary(name)}" for name in names)]
    lines += ["", "Run one with `ccmodel study NAME --out DIR`, or every one with the name `all`."]
    lines += ["Add --copy to get its script instead."]
    # The shared printing would load the library.
    encoding = sys.stdout.encoding or "utf-8"
    print("\n".join(lines).encode(encoding, "replace").decode(encoding))


def _copy(names: list[str], out: Path) -> None:
    from ccmodel.cli._output import show

    copies = {out / _script(name).name: _script(name).read_bytes() for name in names}
    for path, contents in copies.items():
        if path.exists() and path.read_bytes() != contents:
            raise InputError(f"{path}: exists and differs; move it, or choose another --out")
    out.mkdir(parents=True, exist_ok=True)
    for path, contents in copies.items():
        path.write_bytes(contents)
        show(f"Wrote {path}")


def _run(names: list[str], options: dict[str, Any]) -> None:
    from importlib import import_module

    from ccmodel.cli._output import show
    from ccmodel.studies import Study

    for name in names:
        study = Study(name, **options)
        show(f"{name}: {_summary(name)}", bold=True)
        import_module(f"ccmodel.studies.{_script(name).stem}").run(study)
        show()
