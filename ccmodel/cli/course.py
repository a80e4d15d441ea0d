"""`ccmodel course`: copies of the lessons for a student, with no answers showing."""

import argparse
import json
from pathlib import Path

from ccmodel.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", metavar="DIR", help="where to write; a notebook that is already there is kept")
    add("--solutions", action="store_true", help="also write the exercises' solutions")


def run(args: argparse.Namespace) -> None:
    import shlex

    from ccmodel.cli._output import show
    from ccmodel.course.copies import shipped, student_copies
    from variance.atomic import replacing

    out = Path(args.folder)
    if out.exists() and not out.is_dir():
        raise InputError(f"{out}: is a file, and the lessons need a folder")
    if out.resolve() == shipped("lessons").resolve():
        raise InputError(f"{out}: holds the original lessons; choose another folder")
    copies = student_copies(args.solutions)
    new = {out / name: copy for name, copy in copies.items() if not (out / name).exists()}
    for path, notebook in new.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as file:
            file.write(json.dumps(notebook, indent=1, ensure_ascii=False).encode())
    kept = f", and kept the {len(copies) - len(new)} already there" * (len(new) < len(copies))
    show(f"Wrote {len(new)} notebooks to {out}{kept}. Those in manual/ are the manual's pages.")
    show(f"With Jupyter installed, open them with: jupyter notebook {shlex.quote(str(out))}")
