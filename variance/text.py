"""Numbers rounded to the precision they have, and users' text kept as text."""

import json
import math
import unicodedata
from collections.abc import Mapping
from typing import Any

import numpy as np


def decimals_for(uncertainty: float) -> int:
    """The decimal places that show two significant digits of `uncertainty`."""
    return 1 - math.floor(math.log10(uncertainty))


def rounded(value: float, uncertainty: float) -> str:
    """`value`, written to the second significant digit of `uncertainty`."""
    if not (math.isfinite(value) and math.isfinite(uncertainty)) or uncertainty <= 0:
        return f"{value:.8g}"
    decimals = decimals_for(uncertainty)
    size = max(abs(value), uncertainty)
    if not 1e-5 <= size < 1e12:
        digits = min(15, max(1, math.floor(math.log10(size)) + decimals))
        return f"{value:.{digits}e}"
    return f"{round(value, decimals) + 0.0:.{min(15, max(0, decimals))}f}"


def factor(value: float) -> str:
    """A variance reduction factor, to the few digits that it is known to."""
    if math.isnan(value):
        return "-"
    if math.isinf(value):
        return "exact"
    return f"{value:,.0f}×" if value >= 10 else f"{value:.2g}×"


def printable(text: object) -> str:
    """`text` with control characters escaped, so that it cannot steer a terminal."""
    return "".join(
        repr(char)[1:-1] if unicodedata.category(char) == "Cc" else char for char in str(text)
    )


def spreadsheet_text(text: str) -> str:
    """`text` as a CSV cell that no spreadsheet takes for a formula."""
    return "'" + text if text.lstrip()[:1] in ("=", "+", "-", "@") else text


def plain(value: Any) -> Any:
    """`value` in JSON's own types. JSON has no NaN or infinity, so those become None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, str):
        return str(value)
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def to_json(value: object) -> str:
    """`value`, which may hold NumPy arrays, as strict JSON."""
    return json.dumps(plain(value), indent=2, allow_nan=False)
