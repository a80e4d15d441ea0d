"""What the reader of a comparison should know, with each thing said once."""

from collections.abc import Collection, Hashable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from variance.adoption import Adopted
from variance.errors import ModelError, warn
from variance.models import Model
from variance.results.notes import Note
from variance.results.results import Results
from variance.scenarios import parameters, variants
from variance.scenarios.comparison import Comparison
from variance.scenarios.report import few

Models = Mapping[Hashable, Model]
NAMES_FOR_STREAMS = ("streams", "stream", "s", "_")
_OF_ONE_SCENARIO = ("choice", "learned")  # notes that stay with their own results


def completed(comparison: Comparison, models: Models, warned: Collection[str]) -> Comparison:
    """The comparison with its notes. The gravest, and those `warned` of before, are warnings."""
    own = [
        *_failures(comparison, models),
        *_interruption(comparison, models),
        *_idle_settings(comparison, models),
    ]
    gathered = [
        *_gathered(comparison.results, "In"),
        *_gathered(comparison.changes, "In the change to"),
    ]
    for note in own + [note for original, note in gathered if original in warned]:
        warn(note)
    return replace(comparison, notes=(*own, *comparison.notes, *(note for _, note in gathered)))


def why_failed(error: ModelError, model: Model) -> str:
    """The error, with a hint if the model may have been taken for one that wants `Streams`."""
    needed = [] if isinstance(model, Adopted) else parameters.required(model)
    if needed and needed[0] not in NAMES_FOR_STREAMS:
        return f"{error}. Its argument {needed[0]!r} had no value, so it was given Streams"
    return str(error)


def _failures(comparison: Comparison, models: Models) -> Iterator[Note]:
    if failed := list(comparison.failures):
        said = f"Left out {few(failed)}. {failed[0]!r} failed {comparison.failures[failed[0]]}."
        moved = next(iter(models)) in failed
        yield Note(said + f" The base is now {comparison.base!r}." * moved, "failed")


def _interruption(comparison: Comparison, models: Models) -> Iterator[Note]:
    if comparison.partial:
        said = f"Interrupted: these are from the {comparison.n:,} runs that each had finished."
        lacking = [
            n for n in models if n not in comparison.results and n not in comparison.failures
        ]
        yield Note(said + f" Not reached: {few(lacking)}." * bool(lacking), "interrupted")


def _idle_settings(comparison: Comparison, models: Models) -> Iterator[Note]:
    """Each parameter that changed no run, as one that the model never reads would not."""
    runs = {
        name: hash(tuple(v.tobytes() for output, v in r.samples.items() if output[:1] != "_"))
        for name, r in comparison.results.items()
    }
    idle = []
    for factor in comparison.factors:
        slices: dict[Any, list[int]] = {}
        for name, values in comparison.settings.items():
            others = tuple(value for key, value in values.items() if key != factor)
            slices.setdefault(others, []).append(runs[name])
        varied = [set(alike) for alike in slices.values() if len(alike) > 1]
        if varied and all(len(alike) == 1 for alike in varied):
            idle.append(factor)
    for name in () if comparison.factors else comparison.changes:
        if runs[name] == runs[comparison.base]:
            ours, base = (variants.settings_of(models[n]) for n in (name, comparison.base))
            idle += [key for key in ours if key not in base and key not in idle]
    for factor in idle:
        yield Note(
            f"Setting {factor!r} changed no output in any run. Either it does not matter here, or "
            "the model overwrites it or reads a copy made earlier.",
            "no-effect",
        )


def _gathered(tables: Mapping[Any, Results], where: str) -> Iterator[tuple[Note, Note]]:
    """The first of each sort of note, and the same with the scenarios that had one like it."""
    alike: dict[Any, dict[Hashable, Note]] = {}
    for name, results in tables.items():
        for note in results.notes:
            if note.kind not in _OF_ONE_SCENARIO:
                wording = "".join(filter(str.isalpha, note)) * (note.kind == "remark")
                alike.setdefault((note.kind, note.outputs, wording), {}).setdefault(name, note)
    for found in alike.values():
        (first, *rest), note = found, next(iter(found.values()))
        # Its figures may be the first scenario's own.
        is_shared = len(set(map(str, found.values()))) == 1
        scenarios = few([first, *rest]) if is_shared else f"{first!r}, and likewise {few(rest)}"
        yield note, Note(f"{where} {scenarios}: {note}", note.kind, note.outputs)
