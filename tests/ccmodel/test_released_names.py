"""Names that version 0.1 defined in one module, and that now live in another."""

import numpy as np
import pytest
import simpy

import ccmodel
from ccmodel.cli import main
from ccmodel.kit import Agents
from ccmodel.kit.report import Books
from ccmodel.kit.request import Shared
from ccmodel.trunks.system import LEAST_RATE, MOST_CLASSES, MOST_TRUNKS


def test_books_are_filled_and_reported_as_before():
    books = Books(lambda: None)
    books.hold(*np.array([[0, 1, 4], [2, 2, 2], [2, 0, 0], [4, 0, 0]], float))
    report = books.report("desk", 0, 4)
    assert (books.capacity.mean, report["utilisation"].mean) == (2, 0.25)
    assert (report.title, len(report), report["queue_length"].mean) == ("desk, 0 to 4", 6, 1)


def test_a_shared_watcher_hears_of_each_request():
    env, heard = simpy.Environment(), []
    Shared.of(env).watchers.append(lambda what, agents, request: heard.append(what))
    Agents(env).request()
    assert heard == ["started"]


def test_the_trunks_limits_are_no_tighter():
    assert (MOST_CLASSES >= 50, MOST_TRUNKS >= 20_000, LEAST_RATE <= 1e-12) == (True,) * 3


def test_the_command_and_the_citation_give_the_version(capsys, pytestconfig):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"ccmodel {ccmodel.__version__}\n"
    citation = (pytestconfig.rootpath / "CITATION.cff").read_text("utf-8")
    assert f"\nversion: {ccmodel.__version__}\n" in citation
