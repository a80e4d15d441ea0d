"""The gallery: a figure and a description of each study. `make gallery` redraws the figures."""

import contextlib
import importlib
import inspect
import io
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from ccmodel.cli.study import NAMES, STUDIES
from ccmodel.plots.sliders import few_colours
from ccmodel.studies import Study

FIGURES = Path(__file__).resolve().parent / "gallery"
OPENING = """# Gallery of the studies

Each study is a script that you can run, or copy and change. [Studies](../studies.md) has the
options, and says where our figures differ from the published ones.
"""


def script(name):
    return importlib.import_module(f"ccmodel.studies.{name.replace('-', '_')}")


def draw(name, scale, folder):
    """Run a study, and keep its first figure."""
    with TemporaryDirectory() as scratch, contextlib.redirect_stdout(io.StringIO()):
        script(name).run(Study(name, out=scratch, scale=scale))
        first = min(Path(scratch).glob("*.png"), key=lambda path: path.stat().st_mtime_ns)
        (folder / f"{name}.png").write_bytes(few_colours(first))


def page(folder):
    """The gallery's text. Its figures are put in `folder`."""
    shutil.copytree(FIGURES, folder)
    parts = [OPENING]
    for source, names in STUDIES.items():
        parts.append(f"## {source}")
        for name in names:
            about = inspect.getdoc(script(name))
            if not (folder / f"{name}.png").exists():
                draw(name, "quick", folder)
                about += "\n\nThis figure is from a tiny sample, as with `--quick`."
            command = f"```sh\nccmodel study {name}\n```"
            parts += [f"### {name}", about, f"![The study {name}]({name}.png)", command]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    for name in sys.argv[1:] or NAMES:
        print(name, flush=True)
        draw(name, "default", FIGURES)
