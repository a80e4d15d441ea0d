"""The examples in the README and the manual run, and print what the pages say they print.

`python docs/refresh.py` brings the pages up to date.
"""

import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
REFRESH = runpy.run_path(str(ROOT / "docs/refresh.py"))
PAGES = REFRESH["PAGES"]


@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```python" in p.read_text("utf-8")], ids=lambda page: page.name
)
def test_examples_print_what_is_shown(page):
    assert REFRESH["refreshed"](page) == page.read_text("utf-8")


def test_a_stale_output_is_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("```python\nprint(1 + 1)\n```\n\n```text\n3\n```\n", "utf-8")
    assert REFRESH["refreshed"](page) == page.read_text("utf-8").replace("3", "2")


def test_links_lead_to_files_and_headings():
    for page in [*PAGES, *ROOT.glob("*/README.md")]:
        prose = re.sub(r"```.*?```|`.*?`", "", page.read_text("utf-8"), flags=re.S)
        for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose):
            linked = page.parent / target if target else page
            assert linked.exists(), f"{page.name} links to {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.M)
                slugs = [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
                assert anchor in slugs, f"{page.name} links to {target}#{anchor}"
