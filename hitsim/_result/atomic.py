"""Writing a file so that it is either the older one or the whole new one."""

from __future__ import annotations

import errno
import os
import shutil
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO


def suffix(path: str | os.PathLike[str], known: Collection[str], name: str) -> str:
    """The ending that selects a file's format, in lower case."""
    ending = Path(path).suffix.lower()
    if ending not in known:
        raise ValueError(f"{name} must end in {' or '.join(known)}, but got {os.fspath(path)!r}")
    return ending


@contextmanager
def _draft(path: str | os.PathLike[str]) -> Iterator[tuple[BinaryIO, Path, Path]]:
    """A new file beside the target, its path, and the target's. It is removed afterwards."""
    # Through a link, so that the file that it points to is replaced, and the link stays.
    target = Path(os.path.realpath(os.path.expanduser(path)))
    draft = target.with_name(f".hitsim-{uuid.uuid4().hex}.part")
    try:
        if not target.parent.is_dir():
            raise OSError(errno.ENOENT, f"there is no folder {str(target.parent)!r}; create it first")
        with suppress(FileNotFoundError):
            target.stat()
            if not target.is_file():
                raise OSError(errno.EEXIST, "it is a folder or a device; give the name of a file")
            if not os.access(target, os.W_OK):
                raise OSError(errno.EACCES, "it is read-only; give another name")
        with open(draft, "xb") as file:
            yield file, draft, target
    except OSError as error:
        if error.errno is None or error.filename not in (None, str(draft), str(target)):
            raise
        raise OSError(error.errno, f"cannot write {os.fspath(path)!r}: {error.strerror}") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise what `replacing` would for a bad path, and change nothing."""
    with _draft(path):
        pass


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` if the block ends with no exception."""
    with _draft(path) as (file, draft, target):
        # Before the data, which may be private. Some file systems have no modes.
        with suppress(OSError):
            shutil.copymode(target, draft)
        yield file
        file.flush()
        os.fsync(file.fileno())
        file.close()
        os.replace(draft, target)
