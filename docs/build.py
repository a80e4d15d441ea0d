"""Build the manual, the lessons and the API reference as a site in build/site. A warning fails it.

The pages keep their places in the repository, so that the same links work in both.
"""

import ast
import importlib
import inspect
import json
import re
import shutil
import sys
from pathlib import Path

import gallery
from sphinx.cmd.build import main as sphinx

from ccmodel.course.copies import with_answers_folded

ROOT = Path(__file__).resolve().parent.parent
PAGES, SITE = ROOT / "build/pages", ROOT / "build/site"
COPIED = ["docs/*.md", "docs/*.png", "data/README.md", "notebooks/README.md"]
LESSONS, SOLUTIONS = "notebooks/*.ipynb", "notebooks/solutions/*.ipynb"
# Any other page in docs/ is a how-to guide.
TUTORIAL = ["tutorial", "adopting", "writing-a-model", "kit"]
BACKGROUND = ["choosing-a-method", "learned-controls", "intervals", "coverage", "performance"]
REFERENCE = ["command-line", "api", "architecture", "references"]
LANGUAGES = {".py": "python", ".toml": "toml"}
LINK = re.compile(r"\]\((?!https?:)([^)#\s]+)\)")


def write(name, text):
    (PAGES / name).parent.mkdir(parents=True, exist_ok=True)
    (PAGES / name).write_text(text, "utf-8")


def contents(pages, caption="", hidden=True):
    options = [f":caption: {caption}"] * bool(caption) + [":hidden:" if hidden else ":maxdepth: 1"]
    return "\n".join(["", "```{toctree}", *options, "", *pages, "```", ""])


def matching(pattern):
    return sorted(path.relative_to(ROOT).as_posix() for path in ROOT.glob(pattern))


def with_linked_files(page):
    """The text of `page`. Each script or other text file that it links to gets a page too."""

    def relinked(link):
        target = (page.parent / link[1]).resolve()
        if target.is_dir():
            return f"]({link[1].rstrip('/')}/README.md)"
        if target == ROOT / "README.md":
            return link[0].replace("README", "index")
        if target.suffix in (".md", ".ipynb", ".png") or not target.exists():
            return link[0]
        name, language = target.relative_to(ROOT).as_posix(), LANGUAGES.get(target.suffix, "text")
        listing = f"````{language}\n{target.read_text('utf-8')}````"
        write(f"{name}.md", f"---\norphan: true\n---\n\n# {name}\n\n{listing}\n")
        return f"]({link[1]}.md)"

    return LINK.sub(relinked, page.read_text("utf-8"))


def public_modules():
    """Those with an `__all__`."""
    for name in matching("variance/**/*.py") + matching("ccmodel/**/*.py"):
        tree = ast.parse((ROOT / name).read_bytes())
        if any(ast.unparse(node).startswith("__all__ =") for node in tree.body):
            yield name.removesuffix(".py").removesuffix("/__init__").replace("/", ".")


def write_reference():
    """A page for each public module. A name is described once, under its shortest path."""
    described, pages = set(), []
    for name in sorted(public_modules(), key=lambda name: name.count(".")):
        module, entries = importlib.import_module(name), []
        for member in module.__all__:
            value = getattr(module, member)
            if id(value) not in described:
                described.add(id(value))
                entries.append(entry(f"{name}.{member}", value))
        if entries:
            heading = f"{name}\n{'=' * len(name)}\n\n.. automodule:: {name}\n"
            write(f"reference/{name}.rst", "\n".join([heading, *entries]))
            pages.append(name)
    pages.sort(key=lambda name: (not name.startswith("variance"), name))
    write("reference/README.md", "# Every class and function\n" + contents(pages, hidden=False))


def entry(path, value):
    if not inspect.isclass(value):
        return f".. {'autofunction' if callable(value) else 'autodata'}:: {path}\n"
    ours = ("variance.", "ccmodel.")
    others = [base.__name__ for base in value.__mro__ if not base.__module__.startswith(ours)]
    return f".. autoclass:: {path}\n   :members:\n   :inherited-members: {', '.join(others)}\n"


def gather():
    for name in (name for pattern in (*COPIED, SOLUTIONS) for name in matching(pattern)):
        if name.endswith(".md"):
            write(name, with_linked_files(ROOT / name))
        else:
            (PAGES / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, PAGES / name)
    solutions = [Path(name).name for name in matching(SOLUTIONS)]
    write("notebooks/solutions/README.md", "# Solutions\n" + contents(solutions, hidden=False))
    for name in matching(LESSONS):
        lesson = json.loads((ROOT / name).read_bytes())
        write(name, json.dumps(lesson | {"cells": with_answers_folded(lesson["cells"])}))
    lessons = [Path(name).name for name in matching(LESSONS)]
    course = (PAGES / "notebooks/README.md").read_text("utf-8")
    write("notebooks/README.md", course + contents([*lessons, "solutions/README"]))
    write_reference()
    write("docs/gallery/README.md", gallery.page(PAGES / "docs/gallery"))

    manual = [Path(name).stem for name in matching("docs/*.md")]
    guides = [name for name in manual if name not in TUTORIAL + BACKGROUND + REFERENCE]
    front = with_linked_files(ROOT / "README.md")
    for caption, names, more in [
        ("Tutorial", TUTORIAL, ["notebooks/README"]),
        ("How to", guides, []),
        ("Background", BACKGROUND, ["docs/gallery/README"]),
        ("Reference", REFERENCE, ["reference/README", "data/README"]),
    ]:
        front += contents([f"docs/{name}" for name in names if name in manual] + more, caption)
    write("index.md", front)


if __name__ == "__main__":
    for folder in (PAGES, SITE):
        shutil.rmtree(folder, ignore_errors=True)
    gather()
    options = ["--quiet", "--fail-on-warning", "--conf-dir", ROOT / "docs", "-d", PAGES / ".cache"]
    status = sphinx([str(word) for word in (*options, PAGES, SITE)])
    print(f"Open {SITE / 'index.html'}" if status == 0 else "The site has faults: see above.")
    sys.exit(status)
