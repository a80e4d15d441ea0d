"""Rewrite the output shown after each example in the given pages, or in all of them.

A page's python blocks share one namespace. A text block straight after one is its output.
"""

import contextlib
import io
import re
import sys
import tempfile
import types
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLE = re.compile(r"^```python\n(.*?)^```\n(?:\s*^```text\n(.*?)^```$)?", re.S | re.M)


def refreshed(page: Path) -> str:
    """The text of `page`, with what its examples print now."""
    script, main = types.ModuleType("__main__"), sys.modules["__main__"]

    def run(example: re.Match[str]) -> str:
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(compile(example[1], page.name, "exec"), vars(script))
        if example[2] is None:
            return example[0]
        head = example.string[example.start() : example.start(2)]
        return f"{head}{printed.getvalue().rstrip()}\n```"

    sys.modules["__main__"] = script
    try:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            return EXAMPLE.sub(run, page.read_text("utf-8"))
    finally:
        sys.modules["__main__"] = main


if __name__ == "__main__":
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        page.write_text(refreshed(page), "utf-8")
