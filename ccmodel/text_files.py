"""Text files as people save them: any usual encoding, and any line ends."""

import codecs
import os
import re
import tomllib
import warnings
from contextlib import suppress
from typing import Any

from ccmodel.errors import InputError

Path = str | os.PathLike[str]
MOST_TOML_BYTES = 20_000_000
_STRAY = re.compile("[\udc80-\udcff]")
_TYPESET = str.maketrans("“”„‘’\xa0", '"""\'\' ')
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(
    path: Path, most_bytes: int, encoding: str | None = None, notes: list[str] | None = None
) -> str:
    """The text of a file, with each line ending in a newline.

    Without `encoding`, a file that is not Unicode is taken as Windows-1252, and `notes` is told.
    """
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            data = b"" if size > most_bytes else file.read(size or most_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if max(size, len(data)) > most_bytes:
        raise InputError(f"{path}: the file is larger than the limit of {most_bytes // 10**6} MB")
    try:
        text = data.decode(encoding) if encoding else _decoded(data, [] if notes is None else notes)
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}; write it as in cp1250") from None
    except UnicodeError:
        if encoding:
            raise InputError(f"{path}: this is not {encoding} text") from None
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _decoded(data: bytes, notes: list[str]) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    start = data[:400]
    if 4 * start.count(0) > len(start):
        return data.decode(
            "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
        )
    try:
        return data.decode()
    except UnicodeDecodeError:
        notes.append("The text is read as Windows-1252; --encoding names another code page.")
    # Files joined from several sources can be UTF-8 but for a few bytes.
    text = data.decode(errors="surrogateescape")
    if len(_STRAY.findall(text)) < len(re.findall("[\x80-\ud7ff]", text)):
        return _STRAY.sub(lambda stray: _western(stray[0].encode(errors="surrogateescape")), text)
    if b"\0" not in data and re.search(b"[\xc0-\xff]{4}|[\x81-\x9f][\x80-\xff]{2}", data):
        warnings.warn(
            "the text does not look Western, so names may be garbled; give its code page, "
            "as in --encoding cp1251",
            stacklevel=1,
        )
    return _western(data)


def _western(data: bytes) -> str:
    return data.decode("cp1252", errors="replace")


def read_toml(
    path: Path, encoding: str | None = None, notes: list[str] | None = None
) -> dict[str, Any]:
    """The contents of a TOML file."""
    text = read_text(path, MOST_TOML_BYTES, encoding, notes)
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        # Word processors and web pages bring curly quotes and no-break spaces.
        with suppress(tomllib.TOMLDecodeError, RecursionError):
            return tomllib.loads(text.translate(_TYPESET))
        raise InputError(f"{path}: this is not valid TOML: {error}") from None
