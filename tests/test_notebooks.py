"""The lessons and their solutions run, and the stored copies can be read without running them."""

import re
import runpy
import tomllib
from pathlib import Path

import nbformat
import pytest
from nbclient.exceptions import CellExecutionError

FOLDER = Path(__file__).parent.parent / "notebooks"
course = runpy.run_path(str(FOLDER / "execute.py"))
LESSONS, SOLUTIONS = course["LESSONS"], course["SOLUTIONS"]
ANSWERS = tomllib.loads((FOLDER / "answers.toml").read_text("utf-8"))

each_notebook = pytest.mark.parametrize(
    "path", LESSONS + SOLUTIONS, ids=lambda path: path.relative_to(FOLDER).as_posix()
)


@pytest.fixture(scope="module")
def client():
    """One kernel for all, since its start and its imports take longer than most lessons."""
    with course["kernel"]() as client:
        yield client


def stored(path):
    return nbformat.read(path, as_version=4)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def prose(path):
    return "\n".join(cell.source for cell in stored(path).cells if cell.cell_type == "markdown")


def kinds_of_output(notebook):
    """For each cell, its streams' names and its displays' types. A warning shows as "stderr"."""
    return [
        [out.get("name") or sorted(out.get("data", [out.output_type])) for out in cell.outputs]
        for cell in code_cells(notebook)
    ]


def verdicts(notebook):
    """What `check` said, from the last lines of each cell that ends with it."""
    for cell in code_cells(notebook):
        if key := re.search(r'^check\(\s*"([\d.]+)"', cell.source, re.M):
            lines = cell.outputs[-1].text.splitlines()[1 - len(ANSWERS[key[1]]) :]
            yield from (line.partition(": ")[2] for line in lines)


@each_notebook
def test_it_runs_as_stored_and_only_a_solution_passes_the_checks(path, client):
    fresh = course["execute"](path, client)
    assert kinds_of_output(fresh) == kinds_of_output(stored(path))
    assert set(verdicts(fresh)) == {"not answered yet" if path in LESSONS else "right"}


def test_a_notebook_cannot_lean_on_an_earlier_one(client, tmp_path):
    for name, source in {"first": "left_behind = 1", "second": "left_behind"}.items():
        nbformat.write(
            nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source)]), tmp_path / name
        )
    course["execute"](tmp_path / "first", client)
    with pytest.raises(CellExecutionError, match="NameError"):
        course["execute"](tmp_path / "second", client)


@each_notebook
def test_the_stored_copy_is_one_clean_run(path):
    nbformat.validate(stored(path))
    cells = code_cells(stored(path))
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    outputs = [output for cell in cells for output in cell.outputs]
    assert outputs
    for output in outputs:
        assert output.output_type != "error"
        assert output.get("name") != "stderr"
        text = output.get("text") or output.data["text/plain"]
        assert not re.search(r"/home/|/Users/|/tmp/|site-packages| at 0x", text)


@each_notebook
def test_links_lead_to_files(path):
    for target in re.findall(r"\]\((?!https?:)([^)#\s]+\.(?:md|ipynb))", prose(path)):
        assert (path.parent / target).exists(), target


@pytest.mark.parametrize("lesson", LESSONS, ids=lambda path: path.name)
def test_a_lesson_is_listed_and_each_exercise_is_solved(lesson):
    assert f"]({lesson.name})" in (FOLDER / "README.md").read_text("utf-8")
    exercises = re.findall(r"^### Exercise (\d)\n\n(.*)", prose(lesson), re.M)
    solution = FOLDER / "solutions" / lesson.name
    assert re.findall(r"^## Exercise (\d)\n\n> (.*)", prose(solution), re.M) == exercises
    prefix = f"{int(lesson.name[:2])}."
    keys = [prefix + number for number, _ in exercises]
    assert keys == [key for key in ANSWERS if key.startswith(prefix)] != []
    for path in (lesson, solution):
        code = "\n".join(cell.source for cell in code_cells(stored(path)))
        assert re.findall(r'check\(\s*"([\d.]+)"', code) == keys
