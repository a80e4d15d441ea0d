import re
from pathlib import Path

import nbformat
import pytest

from ccmodel.cli import main

ORIGINALS = Path(__file__).parents[3] / "notebooks"


def cells(path, kind):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    return [cell for cell in notebook.cells if cell.cell_type == kind]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("flags", [[], ["--solutions"]])
def test_a_students_copy_has_all_the_code_and_shows_no_answer(flags, tmp_path):
    assert main(["course", str(tmp_path / "my course"), *flags]) == 0
    assert (tmp_path / "my course/solutions").exists() == bool(flags)
    for original in sorted(ORIGINALS.glob("*.ipynb")):
        copy = tmp_path / "my course" / original.name
        code = cells(copy, "code")
        assert [c.source for c in code] == [c.source for c in cells(original, "code")]
        assert not any(cell.outputs or cell.execution_count for cell in code)
        prose = "\n".join(cell.source for cell in cells(copy, "markdown"))
        showing = re.sub("<details>.*?</details>", "(answer)", prose, flags=re.S)
        questions = showing.split("**Predict.")[1:]
        assert len(questions) == original.read_text("utf-8").count("**Predict.")
        assert all(question.split("\n")[1] == "(answer)" for question in questions)


def test_every_link_opens_a_notebook_at_a_heading_that_it_has(tmp_path):
    def prose(path):
        return "\n".join(cell.source for cell in cells(path, "markdown"))

    assert main(["course", str(tmp_path)]) == 0
    texts = {path.resolve(): prose(path) for path in tmp_path.rglob("*.ipynb")}
    assert "](manual/centre.ipynb)" in texts[tmp_path.resolve() / "04-call-centre.ipynb"]
    assert "(what-if.ipynb#Setting-parameters)" in texts[tmp_path.resolve() / "manual/run.ipynb"]
    for path, text in texts.items():
        text = re.sub(r"```.*?```|`.*?`", "", text, flags=re.S)
        for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", text):
            linked = texts[(path.parent / target).resolve() if target else path]
            headings = re.findall(r"^#+ (.*)", linked.replace("`", ""), re.M)
            assert not anchor or anchor in [heading.replace(" ", "-") for heading in headings]


def test_a_students_work_is_never_overwritten(tmp_path, capsys):
    mine = tmp_path / "01-first-model.ipynb"
    mine.write_text("my work")
    assert main(["course", str(tmp_path)]) == 0
    assert mine.read_text() == "my work"
    assert "kept the 1" in " ".join(capsys.readouterr().out.split())
    assert main(["course", str(mine)]) == main(["course", str(ORIGINALS)]) == 2
