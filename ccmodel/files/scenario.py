"""Scenario files, in TOML. docs/centre.md describes the format."""

import datetime
import json
from collections.abc import Mapping
from dataclasses import is_dataclass
from typing import Any

from ccmodel import units
from ccmodel.bundled import data_path
from ccmodel.centre.scenario import CallCentre
from ccmodel.centre.skills import from_table, shown_fields
from ccmodel.distributions import Distribution
from ccmodel.errors import InputError
from ccmodel.text_files import Path, read_toml
from variance.atomic import replacing

VERSION = 1
_DURATIONS = {"period", "threshold", "mean", "values", "warm_up", "every"}
_WIDTH = 100


def load_scenario(
    path: Path, encoding: str | None = None, notes: list[str] | None = None
) -> CallCentre:
    """The centre that a scenario file describes."""
    table = read_toml(path, encoding, notes)
    with units.field(path):
        version = table.pop("version", VERSION)
        if version != VERSION:
            raise InputError(f"version: is {version!r}, and this release reads only {VERSION}")
        _require_units(table)
        return from_table(CallCentre, table)


def example(name: str = "lecuyer-buist") -> CallCentre:
    """A centre that comes with the library.

    Parameters
    ----------
    name : {"lecuyer-buist", "multi-skill"}
        L'Ecuyer and Buist's single queue, or their centre with three call types and two groups.

    Returns
    -------
    CallCentre
        The scenario, with its agents.

    Examples
    --------
    >>> sum(example("lecuyer-buist").calls)
    1660.0
    """
    paths = {path.stem: path for path in sorted(data_path("scenarios").glob("*.toml"))}
    return load_scenario(paths[units.choice(name, paths, "example")])


def save(centre: CallCentre, path: Path) -> None:
    """Write `centre` as a scenario file, which `load` reads back unchanged.

    Parameters
    ----------
    centre : CallCentre
        The scenario.
    path : path
        The TOML file. One that exists is replaced, once the new one is whole.

    Examples
    --------
    >>> import ccmodel
    >>> save(example().replace(threshold="30s"), "centre.toml")
    >>> ccmodel.load("centre.toml").threshold
    30.0
    """
    text = to_toml(centre)
    with replacing(path) as file:
        file.write(text.encode())


def to_toml(centre: CallCentre) -> str:
    """The text of the scenario file for `centre`."""
    lines = [f"version = {VERSION}", *_entries(centre)]
    for key in ("types", "groups"):
        for record in getattr(centre, key) or ():
            lines += ["", f"[[{key}]]", *_entries(record)]
    return "\n".join(lines) + "\n"


def _require_units(table: Mapping[str, Any]) -> None:
    """In Python a bare number is seconds. In a file it could as well be minutes."""
    for key, value in table.items():
        with units.field(key):
            for item in value if isinstance(value, list) else [value]:
                if isinstance(item, Mapping) and key == "overflow":
                    for group, wait in item.items():
                        with units.field(group):
                            units.seconds(str(wait), zero=True)
                elif isinstance(item, Mapping) and key != "busyness":
                    _require_units(item)
                elif key in _DURATIONS and type(item) in (int, float):
                    units.seconds(str(item))
                elif key == "opens" and not isinstance(item, str | datetime.time):
                    units.time_of_day(str(item))


def _entries(record: Any, timed: bool = True) -> list[str]:
    entries = []
    for key, value in shown_fields(record).items():
        if value is None or (key == "balk" and not value):
            continue
        if isinstance(value, tuple) and is_dataclass(value[0]):
            continue
        if key == "mean" and (not timed or value == _mean_of_values(record)):
            continue
        with units.field(key):
            entries.append(f"{key} = {_value(key, value, timed)}")
    return entries


def _mean_of_values(distribution: Distribution) -> float | None:
    return distribution.replace(mean=None).mean if distribution.values else None


def _value(key: str, value: Any, timed: bool) -> str:
    if isinstance(value, Distribution) and not isinstance(value.dist, str):
        raise InputError("a SciPy distribution cannot be written to a scenario file")
    if is_dataclass(value):
        return "{ " + ", ".join(_entries(value, timed=key != "busyness")) + " }"
    if key == "overflow":
        waits = (f'{_quoted(group)} = "{units.duration_text(wait)}"' for group, wait in value)
        return "{ " + ", ".join(waits) + " }"
    if isinstance(value, tuple):
        return _array([_value(key, item, timed) for item in value])
    if key == "opens":
        value = units.clock_text(value)
    elif key in _DURATIONS and timed:
        value = units.duration_text(value)
    if isinstance(value, str):
        return _quoted(value)
    return repr(int(value) if value == int(value) else value)


def _quoted(text: str) -> str:
    # JSON's strings are TOML's, but for one control character.
    return json.dumps(text, ensure_ascii=False).replace("\x7f", r"\u007f")


def _array(items: list[str]) -> str:
    if sum(len(item) + 2 for item in items) < _WIDTH - 12:
        return f"[{', '.join(items)}]"
    step = max(1, (_WIDTH - 4) // (max(map(len, items)) + 2))
    rows = (", ".join(items[start : start + step]) for start in range(0, len(items), step))
    return "[\n" + "".join(f"    {row},\n" for row in rows) + "]"
