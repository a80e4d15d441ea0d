"""Systems in TOML files, the bundled examples, and the paper's tables."""

import csv
from dataclasses import fields
from typing import Any

import numpy as np

from ccmodel import units
from ccmodel.bundled import data_path
from ccmodel.text_files import Path, read_toml
from ccmodel.trunks.system import TrunkSystem
from variance.checks import Array, one_of


def load(path: Path) -> TrunkSystem:
    """Read a system from a file.

    Parameters
    ----------
    path
        A TOML file whose keys are the arguments of `TrunkSystem`.

    Returns
    -------
    TrunkSystem
        The system.

    Examples
    --------
    >>> len(load(data_path("trunks", "nine-classes.toml")).names)
    9
    """
    table = read_toml(path)
    with units.field(path):
        known = [field.name for field in fields(TrunkSystem)]
        units.check_keys(table, known, required=("arrival_rates", "service_rates", "agents"))
        return TrunkSystem(**table)


def example_names() -> list[str]:
    """The names that `example` knows."""
    return [*published(1), *sorted(path.stem for path in data_path("trunks").glob("*.toml"))]


def example(name: str) -> TrunkSystem:
    """A ready-made system.

    Parameters
    ----------
    name
        One of the paper's problems, such as "LL1", or a bundled file, such as "nine-classes".

    Returns
    -------
    TrunkSystem
        The system.

    Examples
    --------
    >>> example("LL1").trunks
    (5, 5, 5)
    """
    units.choice(name, example_names(), "example")
    if name in (problems := published(1)):
        columns: dict[str, Any] = problems[name]
        return TrunkSystem(**columns)
    return load(data_path("trunks", f"{name}.toml"))


def published(table: int) -> dict[str, dict[str, Array]]:
    """A table of Akşin and Harker's paper.

    Parameters
    ----------
    table
        1, 2, 3 or 4.

    Returns
    -------
    dict
        ``{problem: {column: one item a class}}``.

    Examples
    --------
    >>> published(1)["LL1"]["service_rates"]
    array([2.5, 2.8, 3.5])
    """
    path = data_path("published", f"aksin-harker-table-{one_of('table', table, range(1, 5))}.csv")
    problems: dict[str, dict[str, Array]] = {}
    for row in csv.DictReader(path.read_text(encoding="utf-8").splitlines()):
        columns = problems.setdefault(row.pop("problem"), {})
        for key, value in row.items():
            if key not in ("class", "source"):
                columns[key] = np.append(columns.get(key, []), float(value))
    return problems
