"""Writing a file so that it is either whole or not there."""

import contextlib
import os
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
        with open(draft, mode, **options) as file:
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
                draft.unlink()
