"""The file format of saved results and checkpoints: a zip of one JSON header and NumPy arrays.

docs/long-runs.md describes it. Files of every released version must keep opening.
"""

import json
import os
import zipfile
from collections.abc import Callable
from dataclasses import asdict
from typing import IO, Any, TypeVar

import numpy as np

from variance import spill
from variance.atomic import replacing
from variance.checks import Array
from variance.results.notes import Note
from variance.results.record import Identity, Record
from variance.results.runs import Sampling
from variance.results.strata import StrataSummary
from variance.results.summary import Layout, Summary
from variance.results.tails import Tails
from variance.table import Table, Traces

FORMAT = "variance-results"
VERSION = 2

Path = str | os.PathLike[str]
T = TypeVar("T")
_FACTS = ("method", "level", "pilot", "partial", "converged")
_ARRAYS = ("mean", "freedom", "root", "crude_root", "yardstick")


def save_record(record: Record, path: Path) -> None:
    """Write a checkpoint, which is a run's record with no estimates."""
    write(path, record_fields(record))


def load_record(path: Path) -> Record:
    """The record in a checkpoint or in saved results."""
    return read(path, record_from)


def load_results(path: Path) -> dict[str, Any]:
    """The arguments that make the `Results` saved in a file."""
    found = read(path, lambda fields: results_from(fields) if "estimates" in fields else None)
    if found is None:
        raise ValueError(f"{path}: this is a checkpoint; pass it as one to the run that wrote it")
    return found


def record_fields(record: Record) -> dict[str, Any]:
    """A record, as `write` takes it."""
    watched = {side: vars(traces) for side, traces in record.table.watched.items()}
    return {"identity": asdict(record.identity), "table": vars(record.table) | {"watched": watched}}


def record_from(fields: dict[str, Any]) -> Record:
    """The record that gave these fields."""
    watched = {side: Traces(**each) for side, each in fields["table"].get("watched", {}).items()}
    table = Table(**fields["table"] | {"watched": watched})
    for column in (*table.outputs.values(), *table.draws.values(), table.strata):
        if len(column) != len(table) or column.dtype.kind not in "biuf":
            raise ValueError("its columns are not numbers, one row a replication")
    return Record(Identity(**fields["identity"]), table)


def results_fields(results: Any) -> dict[str, Any]:
    """`Results`, whole, as `write` takes them."""
    summary = results._summary
    estimates = {name: getattr(results, name) for name in (*_FACTS, "notes", "coefficients")}
    estimates["summary"] = {n: a for n in _ARRAYS if (a := getattr(summary, n)) is not None}
    estimates["note_kinds"] = [note.to_dict() for note in results.notes]
    estimates["limits"] = {name: np.array(ends) for name, ends in summary.limits.items()}
    estimates["tails"] = summary.tails and vars(summary.tails)
    estimates["seconds_a_run"] = results.seconds_a_run
    estimates["sampling"] = results._sampling and vars(results._sampling)
    estimates["step"] = summary.step
    estimates["student"] = summary.student
    estimates["shapes"] = dict(summary.layout.shapes)
    estimates["strata"] = vars(results.strata)
    return record_fields(results._record) | {"estimates": estimates}


def results_from(fields: dict[str, Any]) -> dict[str, Any]:
    """The arguments that make the `Results` which gave these fields."""
    estimates = fields["estimates"]
    layout = Layout({name: tuple(shape) for name, shape in estimates["shapes"].items()})
    if any(array.shape[-1] != layout.width for array in estimates["summary"].values()):
        raise ValueError("its estimates do not fit their shapes")
    # The first release wrote no limits, tails, step, time or kinds of note.
    of_changes = fields["identity"]["model"].startswith(("Difference(", "Sensitivity("))
    summary = Summary(
        layout,
        **estimates["summary"],
        limits={name: (low, high) for name, (low, high) in estimates.get("limits", {}).items()},
        tails=Tails(**estimates["tails"]) if estimates.get("tails") else None,
        student=estimates.get("student", False),
        step=estimates.get("step", np.array(1.0) if of_changes else None),
    )
    kinds = estimates.get("note_kinds", [{}] * len(estimates["notes"]))
    return {
        "_record": record_from(fields),
        "_summary": summary,
        "strata": StrataSummary(**estimates["strata"]),
        "seconds_a_run": estimates.get("seconds_a_run"),
        "_sampling": _sampling_from(estimates),
        "coefficients": estimates["coefficients"],
        "notes": tuple(Note(n, **kind) for n, kind in zip(estimates["notes"], kinds, strict=True)),
        **{name: estimates[name] for name in _FACTS},
    }


def _sampling_from(estimates: dict[str, Any]) -> Sampling | None:
    if "sampling" in estimates:
        return estimates["sampling"] and Sampling(**estimates["sampling"])
    # The first release did not write the size of a group, but its call shows if there were any.
    calls = " ".join([estimates["method"], *estimates["notes"]])
    grouped = ("Antithetic(", "Rotation(", "LatinHypercube(", "Sobol(", "design=")
    return None if any(name in calls for name in grouped) else Sampling(1)


def write(path: Path, fields: dict[str, Any], format: str = FORMAT) -> None:
    """Write fields made of JSON's types and arrays, all at once or not at all."""
    arrays: list[Array] = []

    def reference(array: Array) -> dict[str, int]:
        arrays.append(array)
        return {"$array": len(arrays) - 1}

    header = json.dumps(
        {"format": format, "version": VERSION} | fields, default=reference, indent=1
    )
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo("header.json"), header)
        for number, array in enumerate(arrays):
            with archive.open(f"{number}.npy", "w", force_zip64=True) as member:
                _write_array(member, np.asarray(array))


def _write_array(file: IO[bytes], array: Array) -> None:
    if not spill.bytes_on_disk(array):
        np.lib.format.write_array(file, array, allow_pickle=False)
        return
    np.lib.format.write_array_header_1_0(file, np.lib.format.header_data_from_array_1_0(array))
    file.writelines(piece.tobytes() for piece in spill.pieces(array))


class _NewerVersionError(Exception):
    pass


def read(path: Path, build: Callable[[dict[str, Any]], T], format: str = FORMAT) -> T:
    """What `build` makes of the fields in a file. Whatever it raises is reported as damage."""
    with open(path, "rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                return build(_fields(archive, os.fstat(file.fileno()).st_size, format))
        except _NewerVersionError as error:
            raise ValueError(f"{path}: {error}") from None
        except Exception as error:  # damage can surface as almost any kind
            message = f"{path}: the file is damaged, or does not hold results ({error})"
            raise ValueError(message) from error


def _fields(archive: zipfile.ZipFile, size: int, format: str) -> dict[str, Any]:
    if sum(member.file_size for member in archive.infolist()) > size:
        raise ValueError("its members are larger than the file, which is never compressed")
    # The sums are checked first, so that a damaged array header never sizes an allocation.
    if member := archive.testzip():
        raise ValueError(f"{member} fails its checksum")
    header = archive.read("header.json")
    fields = json.loads(header)
    if fields["format"] != format:
        raise ValueError(f"its format is {fields['format']!r}")
    if fields["version"] > VERSION:
        raise _NewerVersionError(
            f"its format version is {fields['version']}, and this release reads up to {VERSION}; "
            "upgrade ccmodel to open it"
        )

    def resolve(item: dict[str, Any]) -> Any:
        if type(item.get("$array")) is not int:
            return item
        with archive.open(f"{item['$array']}.npy") as member:
            return np.lib.format.read_array(member, allow_pickle=False)

    return json.loads(header, object_hook=resolve)
