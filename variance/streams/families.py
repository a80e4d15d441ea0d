"""Streams that do one job between them, such as a generator made afresh for each customer."""

import re
from collections import Counter
from collections.abc import Collection

_MOST_APART = 12  # up to this many numbered streams may each be a station of its own
_NUMBERING = re.compile(r"@.*|\[#\d+\]|#\d+(?=\])|(?<![#\d])\d+")


def stem(name: str) -> str:
    """A stream's name without the number of its generator, customer or process."""
    return _NUMBERING.sub("", name)


def families(names: Collection[str]) -> dict[str, str]:
    """For each stream, its stem if many share that, or else its own name."""
    sizes = Counter(map(stem, names))
    return {name: stem(name) if sizes[stem(name)] > _MOST_APART else name for name in names}
