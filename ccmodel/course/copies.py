"""The lessons as a student gets them, with the manual's pages as notebooks beside them."""

import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

Cell = dict[str, Any]
Notebook = dict[str, Any]

_IN_A_CHECKOUT = {"lessons": "notebooks", "manual": "docs"}
_FOLD = (
    "<details>\n<summary><b>Predict, look at the result, then open this to read on</b></summary>"
)
_LINK = re.compile(r"!?\[([^]]*)\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)( · )?")
_CODE = re.compile(r"(^```.*?^```$)", re.S | re.M)


def shipped(name: str) -> Path:
    """The folder "lessons" or "manual": inside the package if that is installed, or beside it."""
    package = Path(__file__).parent.parent
    return package / name if (package / name).is_dir() else package.parent / _IN_A_CHECKOUT[name]


def student_copies(solutions: bool) -> dict[str, Notebook]:
    """Each notebook to write, by its path in the student's folder."""
    lessons, manual = shipped("lessons"), shipped("manual")
    # Links are written for a checkout, so each file is known by its path there.
    found = {f"docs/{path.name}": _page(path) for path in sorted(manual.glob("*.md"))}
    for pattern in ["*.ipynb", *["solutions/*.ipynb"] * solutions]:
        for path in sorted(lessons.glob(pattern)):
            notebook = json.loads(path.read_bytes())
            if path.parent == lessons:
                notebook["cells"] = list(map(_cleared, with_answers_folded(notebook["cells"])))
            found[f"notebooks/{path.relative_to(lessons).as_posix()}"] = notebook
    prose = {place: _prose(notebook) for place, notebook in found.items()}
    for place, notebook in found.items():
        for cell in notebook["cells"]:
            if cell["cell_type"] == "markdown":
                cell["source"] = _relinked("".join(cell["source"]), place, prose)
    return {_copy_of(place): notebook for place, notebook in found.items()}


def with_answers_folded(cells: list[Cell]) -> list[Cell]:
    """After each **Predict**, outputs are tagged to be hidden, and the explanation is folded."""
    copies, asked = [], False
    for cell in cells:
        text = "".join(cell["source"])
        if cell["cell_type"] == "markdown":
            copies.append(cell | {"source": _folded(text) if asked else text})
            asked = "**Predict." in text
        else:
            copies.append(cell | {"metadata": {"tags": ["hide-output"]}} if asked else cell)
    return copies


def _folded(text: str) -> str:
    """The answer runs up to any heading or further prediction."""
    answer = re.split(r"^(?=#+ |\*\*Predict\.)", text, maxsplit=1, flags=re.M)[0]
    return f"{_FOLD}\n\n{answer}\n\n</details>\n\n{text[len(answer) :]}" if answer.strip() else text


def _cleared(cell: Cell) -> Cell:
    return cell | {"outputs": [], "execution_count": None} if cell["cell_type"] == "code" else cell


def _page(path: Path) -> Notebook:
    """Jupyter opens a Markdown file as plain text, but renders the same text in a notebook."""
    cell = {
        "cell_type": "markdown",
        "id": "page",
        "metadata": {},
        "source": path.read_text("utf-8"),
    }
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return {"cells": [cell], "metadata": {"kernelspec": kernel}, "nbformat": 4, "nbformat_minor": 5}


def _prose(notebook: Notebook) -> str:
    cells = (cell for cell in notebook["cells"] if cell["cell_type"] == "markdown")
    return "\n".join("".join(cell["source"]) for cell in cells)


def _copy_of(place: str) -> str:
    return re.sub(r"^docs/(.*)\.md$", r"manual/\1.ipynb", place).removeprefix("notebooks/")


def _relinked(text: str, place: str, prose: Mapping[str, str]) -> str:
    """Links lead to the copies. One to a withheld solution goes, and any other becomes a name."""

    def mended(link: re.Match[str]) -> str:
        words, target, anchor, separator = link.groups("")
        linked = Path(os.path.normpath(Path(place).parent / target)).as_posix() if target else place
        if linked in prose:
            copy = Path(os.path.relpath(_copy_of(linked), Path(_copy_of(place)).parent)).as_posix()
            heading = _jupyter_anchor(anchor, prose[linked])
            return f"[{words}]({copy if target else ''}{heading}){separator}"
        if linked.startswith("notebooks/solutions"):
            return ""
        return f"{words} (`{linked}` in the project){separator}"

    parts = _CODE.split(text)
    parts[::2] = [_LINK.sub(mended, part) for part in parts[::2]]
    return "".join(parts)


def _jupyter_anchor(anchor: str, prose: str) -> str:
    """Jupyter's anchors keep a heading's capitals and punctuation, which GitHub's drop."""
    for heading in re.findall(r"^#+ (.*)", prose, re.M) if anchor else ():
        if re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") == anchor:
            return "#" + heading.replace("`", "").replace(" ", "-")
    return ""
