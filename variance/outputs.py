"""What a model may return, and the names that its numbers get."""

import dataclasses
import re
from collections.abc import Mapping
from typing import Any

_LABELS = "_labels of "
_NUMBERS = (float, int)
_NUMBER = re.compile(r"\s*[-+]?[0-9.,]*[0-9]\s*")


def named_outputs(returned: Any) -> dict[str, Any]:
    """What a model returned, as a dict. A bare number or array is named "value".

    A record within a record gives names such as "nurse.wait". Text beside the numbers is a label,
    and is left out.
    """
    fields = _fields(returned, outermost=True)
    outputs: dict[str, Any] = {}
    for name, value in ({"value": returned} if fields is None else fields).items():
        if type(value) in _NUMBERS:
            outputs[name] = value
        elif _fields(value, outermost=False) is not None:
            outputs |= {f"{name}.{part}": v for part, v in named_outputs(value).items()}
        elif fields is None or not _is_label(value):
            outputs[name] = value
            # An array is matched by position, so its labels go into a name, which must not change.
            if _is_pandas(value):
                outputs[f"{_LABELS}{name!r}: {[axis.tolist() for axis in value.axes]}"] = 0
    return outputs


def labels_changed(name: str) -> str:
    """What it means that only some replications have this output, if it stands for labels."""
    if _LABELS not in name:
        return ""
    return (
        f"returned {name.partition(_LABELS)[2].partition(': [')[0]} with other labels than "
        "before, or in another order. Give it the same index each time, with `reindex`; or, if "
        "it has a value for each customer, return variance.each(values)"
    )


def _fields(value: Any, outermost: bool) -> Mapping[Any, Any] | None:
    """The fields of a record, or None if this is a number or an array."""
    if type(value) is dict or isinstance(value, Mapping):
        return value if outermost or value else None
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if not outermost:
        return None
    if hasattr(value, "_asdict"):
        return value._asdict()
    if not _is_pandas(value):
        return None
    if value.ndim == 2:
        if len(value) != 1:
            return None
        value = value.astype(object).iloc[0]
    elif value.index.dtype.kind in "iuf" and value.name not in ("count", "proportion"):
        return None  # numbered, like an array, unless it comes from `value_counts`
    labels = [".".join(map(str, at)) if type(at) is tuple else str(at) for at in value.index]
    if len(set(labels)) < len(labels):
        raise ValueError(f"its outputs have the same label twice: {labels}")
    return dict(zip(labels, value, strict=True))


def _is_label(value: Any) -> bool:
    """Whether this is text, and not a number that was formatted by mistake."""
    return isinstance(value, str) and not _NUMBER.fullmatch(value)


def _is_pandas(value: Any) -> bool:
    return hasattr(value, "axes") and hasattr(value, "iloc")
