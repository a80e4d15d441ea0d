"""`ccmodel course`: copies of the lessons for a student, with no answers showing."""

import argparse
import json
import re
from pathlib import Path
from typing import Any

from ccmodel.errors import InputError

Cell = dict[str, Any]
_BLANK: Cell = {"cell_type": "code", "metadata": {}, "outputs": [], "execution_count": None}
_FOLD = (
    "<details>\n<summary><b>Predict, run the code, and then open this to read on</b></summary>\n\n"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", metavar="DIR", help="where to write; a lesson that is already there is kept")
    add("--solutions", action="store_true", help="also write the exercises' solutions")


def run(args: argparse.Namespace) -> None:
    import shlex

    from ccmodel.cli._output import show
    from variance.atomic import replacing

    source, out = _lessons_folder(), Path(args.folder)
    if out.exists() and not out.is_dir():
        raise InputError(f"{out}: is a file, and the lessons need a folder")
    if out.resolve() == source.resolve():
        raise InputError(f"{out}: holds the original lessons; choose another folder")
    lessons = sorted(source.glob("*.ipynb"))
    solutions = sorted(source.glob("solutions/*.ipynb")) if args.solutions else []
    copied = {path.resolve() for path in lessons + solutions}
    kept = 0
    for path in lessons + solutions:
        copy = out / path.relative_to(source)
        if copy.exists():
            kept += 1
            continue
        notebook = json.loads(path.read_bytes())
        if path in lessons:
            notebook["cells"] = _for_a_student(notebook["cells"])
        for cell in notebook["cells"]:
            if cell["cell_type"] == "markdown":
                cell["source"] = _without_dead_links("".join(cell["source"]), path.parent, copied)
        copy.parent.mkdir(parents=True, exist_ok=True)
        with replacing(copy) as file:
            file.write(json.dumps(notebook, indent=1, ensure_ascii=False).encode())
    already = f", and kept the {kept} already there" if kept else ""
    show(f"Wrote {len(copied) - kept} notebooks to {out}{already}.")
    show(f"With Jupyter installed, open them with: jupyter notebook {shlex.quote(str(out))}")


def _lessons_folder() -> Path:
    """It is inside the package when that is installed, and beside it otherwise."""
    package = Path(__file__).parent.parent
    return package / "lessons" if (package / "lessons").is_dir() else package.parent / "notebooks"


def _for_a_student(cells: list[Cell]) -> list[Cell]:
    """No outputs, each prediction's answer folded away, and a cell to work each exercise in."""
    copies: list[Cell] = []
    asked = False
    for cell in cells:
        text = "".join(cell["source"])
        if cell["cell_type"] == "code":
            copies.append(cell | {"outputs": [], "execution_count": None})
        elif "## Exercises" in text:
            copies += _exercises(cell, text)
        else:
            copies.append(cell | {"source": _folded(text) if asked else text})
            asked = "**Predict." in text
    return copies


def _folded(text: str) -> str:
    """The answer runs up to any heading or further prediction."""
    answer = re.split(r"^(?=#+ |\*\*Predict\.)", text, maxsplit=1, flags=re.M)[0]
    return f"{_FOLD}{answer}\n\n</details>\n\n{text[len(answer) :]}" if answer.strip() else text


def _exercises(cell: Cell, text: str) -> list[Cell]:
    cells = []
    for number, part in enumerate(filter(str.strip, re.split(r"^(\d+\. .*)", text, flags=re.M))):
        cells.append(cell | {"id": f"exercise-text-{number}", "source": part.strip()})
        if exercise := re.match(r"(\d+)\. ", part):
            cells.append(
                _BLANK | {"id": f"exercise-{number}", "source": f"# Exercise {exercise[1]}\n"}
            )
    return cells


def _without_dead_links(text: str, folder: Path, copied: set[Path]) -> str:
    """A link to the manual becomes the page's name, and one to withheld solutions goes."""

    def mended(link: re.Match[str]) -> str:
        words, target, separator = link.groups("")
        if (folder / target).resolve() in copied:
            return link[0]
        if target.startswith("solutions/"):
            return ""
        return f"{words} (`{target.lstrip('./')}` in the project){separator}"

    return re.sub(r"\[([^]]*)\]\((?!https?:)([^)#\s]+\.(?:md|ipynb|py))[^)]*\)( · )?", mended, text)
