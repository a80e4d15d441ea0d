"""Writing a file so that it is either whole or as it was."""

import errno
import glob
import os
import secrets
import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A file to write to, which takes the place of `path` only once all of it is on disk."""
    if os.path.exists(path) and not os.path.isfile(path):
        # A device or a pipe must be written to, not replaced.
        with open(path, "wb") as file:
            yield file
        return
    target = Path(os.path.realpath(path))
    draft = target.with_name(f"{_draft_stem(target)}{secrets.token_hex(4)}.tmp")
    try:
        if target.exists() and not os.access(target, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        with open(draft, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from error
    finally:
        if os.path.exists(draft):
            draft.unlink()


def discard_drafts(path: str | os.PathLike[str]) -> None:
    """Remove what a process left beside `path` when it was killed in the middle of writing it."""
    target = Path(os.path.realpath(path))
    with suppress(OSError):
        for draft in target.parent.glob(glob.escape(_draft_stem(target)) + "[0-9a-f]" * 8 + ".tmp"):
            draft.unlink()


def _draft_stem(target: Path) -> str:
    # Short enough for any file system, and still this file's alone.
    return f".{target.name[:40]}.{zlib.crc32(os.fsencode(target.name)):08x}."
