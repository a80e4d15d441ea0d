"""Text leaves the library safely: to any console, and to any spreadsheet."""

import csv
import io
import os
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from variance.console import SPELL, forgive_console
from variance.csv_tables import write_csv


@pytest.mark.parametrize(
    ("encoding", "shown"),
    [
        ("ascii", "3 +/- 1, 9x, beta >= Delta^2... Zurich \\u4e2d"),
        ("cp1252", "3 ± 1, 9×, beta >= Delta²… Zürich \\u4e2d"),
        ("cp437", "3 ± 1, 9x, beta ≥ Delta²... Zürich \\u4e2d"),
        ("utf-8", "3 ± 1, 9×, β ≥ Δ²… Zürich 中"),
    ],
)
def test_what_a_console_lacks_is_spelt_out(monkeypatch, encoding, shown):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding))
    forgive_console()
    print("3 ± 1, 9×, β ≥ Δ²… Zürich 中", end="", flush=True)
    assert sys.stdout.buffer.getvalue().decode(encoding) == shown


def test_a_chosen_handling_of_errors_is_kept(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii", "ignore"))
    forgive_console()
    assert sys.stdout.errors == "ignore"
    assert "\udc80".encode("ascii", SPELL) == b"\\udc80"


def test_a_program_prints_its_results_on_an_ascii_console():
    program = (
        "import variance as vr; print(vr.MonteCarlo(lambda s: s['u'].random()).run(50)['value'])"
    )
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True)
    assert b" +/- " in done.stdout, done.stderr


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.lists(st.text('=+-@ a,"\r\n\t\x1b', min_size=1), min_size=1, max_size=4))
def test_no_name_becomes_a_formula_or_a_row(names):
    rows = list(csv.reader(write_csv([[name, -1.5, None] for name in names]).splitlines()))
    assert [row[1:] for row in rows] == [["-1.5", ""]] * len(names)
    assert not any(row[0].lstrip()[:1] in ("=", "+", "-", "@") for row in rows)


def test_the_mark_is_written_only_if_asked_for_and_needed(tmp_path):
    for text, mark, start in (("é", True, b"\xef"), ("é", False, b"\xc3"), ("e", True, b"e")):
        assert write_csv([[text]], tmp_path / "t.csv", mark=mark) == f"{text}\n"
        assert (tmp_path / "t.csv").read_bytes()[:1] == start
