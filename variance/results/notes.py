"""Remarks on results: text for the reader, with a kind for programs."""

from collections.abc import Iterable
from typing import Any


class Note(str):
    """One of `Results.notes`. It is a string, which also says what it is about.

    Parameters
    ----------
    text : str
        What the reader is told. Its wording may change from one release to the next.
    kind : str
        A fixed word to test instead, such as "skewed". docs/intervals.md lists them.
    outputs : iterable of str
        The outputs that it concerns. With none, it concerns the whole run.

    Examples
    --------
    >>> note = Note("No run varied in 'late'.", "constant", ["late"])
    >>> note.kind, note.outputs
    ('constant', ('late',))
    >>> note.to_dict()
    {'kind': 'constant', 'outputs': ['late']}
    """

    kind: str
    outputs: tuple[str, ...]

    def __new__(cls, text: str, kind: str = "remark", outputs: Iterable[str] = ()) -> "Note":
        note = super().__new__(cls, text)
        note.kind, note.outputs = kind, (outputs,) if isinstance(outputs, str) else tuple(outputs)
        return note

    def to_dict(self) -> dict[str, Any]:
        """The kind and the outputs, in JSON's types.

        Returns
        -------
        dict
        """
        return {"kind": self.kind, "outputs": list(self.outputs)}


def as_note(text: str, kind: str = "remark") -> Note:
    """`text` itself if it is a `Note`, or else a note of this kind."""
    return text if isinstance(text, Note) else Note(text, kind)
