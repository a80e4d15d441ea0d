"""Opening a workbook safely.

The library loads a sheet as a full rectangle, and ends the whole process if it cannot have the
memory. So one stray cell far away, or a damaged length, has to be found before it is asked.
"""

import re
import subprocess
import sys
import zipfile
import zlib
from typing import IO, Any

from ccmodel import units
from ccmodel.errors import InputError
from ccmodel.text_files import Path

MOST_UNPACKED = 2_000_000_000
MOST_SHEET_CELLS = 50_000_000
_BLOCK = 1 << 20
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?(?<=\s)r=["']([A-Za-z]+)(\d+)[^>]*(?<!/)>""")
_UNPLACED_CELL = re.compile(rb"<(?:\w+:)?c(?=[\s>])(?![^>]*\sr=)[^>]*>")
# What the standard library raises for a damaged archive.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    RuntimeError,
    ValueError,
    OSError,
    OverflowError,
)
_TRIAL = """
import contextlib, sys
with contextlib.suppress(ImportError, ValueError, OSError):
    import resource
    resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
with contextlib.suppress(BaseException), open(sys.argv[1], "rb") as file:
    from python_calamine import CalamineWorkbook
    book = CalamineWorkbook.from_filelike(file)
    for name in book.sheet_names:
        book.get_sheet_by_name(name)
"""


def open_sheets(path: Path, sheet: str | None) -> dict[str, Any]:
    """By name, the sheets that have something in them; or only `sheet`."""
    from python_calamine import CalamineWorkbook

    if not _checked_as_xlsx(path):
        _try_apart(path)
    with open(path, "rb") as file:
        try:
            book = CalamineWorkbook.from_filelike(file)
            names = book.sheet_names
            if sheet is not None:
                names = [units.choice(sheet, names, "sheet")]
            sheets = {name: book.get_sheet_by_name(name) for name in names}
        except (InputError, KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # a panic in the library is no Exception
            raise _unreadable(error) from None
    if not (filled := {name: found for name, found in sheets.items() if found.height}):
        raise InputError("the workbook is empty")
    return filled


def _unreadable(cause: object) -> InputError:
    return InputError(f"this workbook cannot be read: {cause}; save it again, or export it as CSV")


def _checked_as_xlsx(path: Path) -> bool:
    """Refuse an archive that is damaged or too large. True if that check was complete."""
    with open(path, "rb") as file:
        if file.read(2) != b"PK":
            return False
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(part.file_size for part in archive.infolist()) > MOST_UNPACKED:
                raise InputError(f"unpacked, it is past the limit of {MOST_UNPACKED // 10**6} MB")
            complete = "xl/workbook.xml" in archive.namelist()
            for part in archive.infolist():
                with archive.open(part) as contents:
                    complete &= _check_reach(contents)  # reading it all also tests its checksum
            return complete
    except InputError:
        raise
    except _DAMAGE as error:
        raise _unreadable(f"it is damaged ({error or 'cut short'})") from None


def _check_reach(part: IO[bytes]) -> bool:
    """Refuse a sheet that reaches too far. False if some cell does not say where it is.

    The cells themselves are scanned, as the size that a sheet declares may be absent or false.
    """
    corner, last, rest, placed = b"A", 1, b"", True
    while block := part.read(_BLOCK):
        text, rest = rest + block, block[-1000:]
        found = _FILLED_CELL.findall(text)
        letters = {corner, *(column.upper() for column, _ in found)}
        corner = max(letters, key=lambda column: (len(column), column))[:9]
        last = max([last, *(int(row[:15]) for row in {row for _, row in found})])
        placed = placed and not _UNPLACED_CELL.search(text)
        width = sum(26**at * (code - 64) for at, code in enumerate(corner[::-1]))
        if width * last > MOST_SHEET_CELLS:
            raise InputError(
                f"a sheet reaches to {corner.decode()}{last}, past the limit of "
                f"{MOST_SHEET_CELLS:,} cells; delete its unused rows and columns"
            )
    return placed


def _try_apart(path: Path) -> None:
    """Other workbooks are first loaded in a process that can be lost."""
    command = [sys.executable, "-P", "-c", _TRIAL, str(path)]
    if sys.executable and subprocess.run(command, capture_output=True, check=False).returncode:
        raise _unreadable("it is damaged, or has a cell so far away that it would fill the memory")
