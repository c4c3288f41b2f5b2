"""Writing a file so that it is either whole or not there."""

import contextlib
import os
import platform
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from chped_jax.errors import InputError


@contextlib.contextmanager
def replacing(path: Path, mode: str = "wb", remedy: str = "", **options: Any) -> Iterator[IO]:
    """An open file that replaces `path` once it is on the disk. A failure leaves `path` as it was."""
    in_place = path.exists() and not path.is_file()  # a pipe or a device must not be replaced
    target = Path(os.path.realpath(path))
    draft = path if in_place else target.with_name(f".{target.name}.part")
    try:
        if not in_place:
            _remove(draft)  # a killed process may have left one
        with open(draft, mode, **options) as file:
            if not in_place:
                _take_over_access(target, draft)
            yield file
            file.flush()
            if not in_place:
                os.fsync(file.fileno())
        if not in_place:
            os.replace(draft, target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}{remedy}") from None
    finally:
        if not in_place:
            with contextlib.suppress(OSError):
                _remove(draft)


def require_replaceable(path: Path) -> None:
    """Windows cannot replace a file that is read-only or open in a program. Say so before any work."""
    if platform.system() != "Windows" or not path.is_file():
        return
    try:
        os.close(os.open(path, os.O_WRONLY))
    except OSError as error:
        remedy = "close it in the program that has it open, or allow writing to it"
        raise InputError(f"{path}: cannot be written: {error.strerror}; {remedy}") from None


def _remove(draft: Path) -> None:
    try:
        draft.unlink(missing_ok=True)
    except PermissionError:  # Windows keeps a read-only file, and a draft has the mode of its target
        draft.chmod(stat.S_IWRITE)
        draft.unlink()


def _take_over_access(old: Path, new: Path) -> None:
    """Before anything is written, so that a private file is never open to others."""
    if not old.exists():
        return
    status = old.stat()
    for owner in (status.st_uid, -1) if hasattr(os, "chown") else ():
        with contextlib.suppress(OSError):  # only root may give a file away, but the group may still be set
            os.chown(new, owner, status.st_gid)
    with contextlib.suppress(OSError):  # some file systems have no modes
        os.chmod(new, stat.S_IMODE(status.st_mode))
