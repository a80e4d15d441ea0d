"""`ccmodel init`: a commented scenario, or an interval plan, to start from."""

import argparse

from ccmodel.bundled import data_path
from ccmodel.cli._scenario import check_new_file
from ccmodel.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "file",
        nargs="?",
        help="where to write (default: centre.toml); a name ending in .csv gives an interval "
        "plan, and - prints the scenario",
    )
    add("-o", "--output", metavar="FILE", help="the same as FILE")
    add("--multi-skill", action="store_true", help="with two call types and two agent groups")
    add("--force", action="store_true", help="overwrite an existing file")


def run(args: argparse.Namespace) -> None:
    import shlex

    from ccmodel.cli._output import show
    from variance.atomic import replacing

    if args.file and args.output:
        raise InputError("give the file's name once")
    path = args.file or args.output or "centre.toml"
    sample = "multi-skill.toml" if args.multi_skill else "centre.toml"
    if path.lower().endswith(".csv") and not args.multi_skill:
        sample = "plan.csv"
    elif path.lower().endswith((".csv", ".tsv", ".xlsx")):
        raise InputError(f"{path}: the name must end in .toml, or in .csv for one call type")
    contents = data_path("samples", sample).read_bytes()
    if path == "-":
        print(contents.decode(), end="")
        return
    check_new_file(path, args.force)
    with replacing(path) as file:
        file.write(contents)
    show(f"Wrote {path}. Put in your own figures, then run: ccmodel simulate {shlex.quote(path)}")
