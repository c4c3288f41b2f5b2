"""The one place where a user's file becomes text."""

from __future__ import annotations

import json
import os

from chped_jax.files.limits import MAX_FILE_BYTES
from chped_jax.files.problems import refusal


def read_text(path: str, limit: int | None = MAX_FILE_BYTES) -> str:
    """UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, and with any line ending."""
    data = _read_bytes(path, limit)
    # The mark or the pattern of zero bytes decides, which works for any text that starts in ASCII.
    encoding = json.detect_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        cause = f"line {line}: byte 0x{error.object[error.start]:02x} is not {error.encoding.upper()} text"
        raise refusal(path, f"{cause}; save the file as TOML or JSON in UTF-8") from None
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _read_bytes(path: str, limit: int | None) -> bytes:
    if os.path.isdir(path):
        raise refusal(path, "is a folder; name a TOML or JSON file")
    try:
        with open(path, "rb") as file:
            data = file.read(limit and limit + 1)  # a pipe has no size to ask for first
    except FileNotFoundError:
        raise refusal(path, "no such file") from None
    except (OSError, ValueError) as error:
        raise refusal(path, f"cannot be read: {getattr(error, 'strerror', None) or error}") from None
    if limit and len(data) > limit:
        raise refusal(path, f"is larger than the limit of {limit // 2**20} MiB")
    return data
