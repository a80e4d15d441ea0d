"""Printing on a console that lacks some characters, as a Windows code page or ASCII does."""

import codecs
import io
import sys
import unicodedata

SPELL = "variance.spell"  # the name of the error handler, as in text.encode("ascii", SPELL)
_SPELLINGS = {
    **{"±": "+/-", "×": "x", "÷": "/", "·": "*", "−": "-", "–": "-", "—": "-", "∞": "inf"},
    **{"≥": ">=", "≤": "<=", "≈": "~", "→": "->", "µ": "u", "‘": "'", "’": "'", "²": "^2"},
}


def forgive_console() -> None:
    """Have standard output spell out a character that it cannot encode, and not raise an error.

    A stream whose handling of errors was already chosen is left as it is.
    """
    stream = sys.stdout
    if not isinstance(stream, io.TextIOWrapper) or stream.closed:
        return
    narrow = not codecs.lookup(stream.encoding).name.startswith("utf")
    if narrow and stream.errors in ("strict", "surrogateescape"):
        stream.reconfigure(errors=SPELL)


def _spelt(char: str) -> str:
    """A character in ASCII: by its usual spelling, by its name, without its accent, or escaped."""
    if char in _SPELLINGS:
        return _SPELLINGS[char]
    letters = unicodedata.normalize("NFKD", char)
    if bare := letters.encode("ascii", "ignore").decode():
        return bare
    name = unicodedata.name(letters[0], "")
    if name.startswith("GREEK") and "LETTER" in name:
        letter = name.split()[-1].lower().replace("lamda", "lambda")
        return letter.title() if "CAPITAL" in name else letter
    return ascii(char)[1:-1]


def _spell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_spelt, error.object[error.start : error.end])), error.end


codecs.register_error(SPELL, _spell)
