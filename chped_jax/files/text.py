"""The one place where a user's file becomes bytes, and then text."""

import codecs
import json
import os
import re

from chped_jax.checks.findings import refusal, warn_about
from chped_jax.checks.limits import MAX_FILE_BYTES
from chped_jax.checks.wording import shorten

_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_FOREIGN_WORD = re.compile(r"[A-Za-z]{0,20}[^\x00-\x7f][^\s,;\"']{0,20}")
# Western text has its accents one or two at a time, and no signs or capitals in the middle of a word.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{4}|[À-ÿ]{3}|[a-z][^\x00-\x7f\xa0\xadß-ÿšžœ²·\u2013\u2019][a-z]")
_BYTE_ORDER_MARKS = codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp1258"]
_CODE_PAGES += ["cp874", "cp932", "gb18030", "cp949", "cp950", "mac_roman", "cp850"]


def read_text(path: str, limit: int | None = MAX_FILE_BYTES, encoding: str | None = None) -> str:
    return decode(read_bytes(path, limit), path, encoding)


def read_bytes(path: str, limit: int | None = MAX_FILE_BYTES) -> bytes:
    if os.path.isdir(path):
        raise refusal(path, "is a folder; name a file")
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


def decode(data: bytes, path: str, stated: str | None = None) -> str:
    """UTF-8, UTF-16 or UTF-32 with or without a byte-order mark, or a code page; with any line ending."""
    # The mark or the pattern of zero bytes decides, which works for any text that starts in ASCII.
    encoding: str = json.detect_encoding(data)
    if stated and not data.startswith(_BYTE_ORDER_MARKS):
        encoding = stated
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        name = (stated or error.encoding).upper()
        cause = f"line {line}: byte 0x{error.object[error.start]:02x} is not {name} text"
        if stated or encoding != "utf-8" or not (code_page := _code_page(data)):
            raise refusal(path, f"{cause}; name its encoding with --encoding, or save it in UTF-8") from None
        text = data.decode(code_page)
        example = "".join(_FOREIGN_WORD.findall(text)[:1])
        warn_about(
            path,
            f"is not UTF-8, and was read as {codecs.lookup(code_page).name}, which gives "
            f"{shorten(example)!r}; if that is misspelt, name the encoding with --encoding",
        )
    except UnicodeError as error:  # of a codec that is not meant for files
        raise refusal(path, f"is not {encoding} text: {error}") from None
    # Old DOS programs end a file with Ctrl-Z.
    return text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _code_page(data: bytes) -> str | None:
    """A guess. Digits and keys are the same in all of these, so a wrong one can only misspell names."""
    if _CONTROL.search(data.decode("latin-1")):
        return None
    if _is_everyday_chinese(data):
        return "gb18030"
    as_utf8 = data.decode("utf-8", "replace")
    if len(as_utf8) - len(as_utf8.encode("ascii", "ignore")) > 2 * as_utf8.count("\ufffd") + 1:
        return None  # UTF-8 with a damaged byte, which any code page would garble throughout
    fitting = [name for name in _CODE_PAGES if _decodes(data, name)]
    # Statistics need more letters than a few names have, and on so few they prefer exotic pages.
    if "cp1252" in fitting and not _NOT_WESTERN.search(data.decode("cp1252")):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = [word for word in re.split(rb'[\r\n\t,;"]', data[: 2**20]) if not word.isascii()]
    best = from_bytes(b" ".join(words), cp_isolation=fitting).best()
    return best.encoding if best and _decodes(data, best.encoding) else fitting[0]


def _is_everyday_chinese(data: bytes) -> bool:
    """Mostly the 3,755 commonest characters of GBK. A few such often pass for UTF-8 or Korean."""
    if not (_decodes(data, "gb18030") and _NOT_WESTERN.search(data.decode("latin-1"))):
        return False
    letters = [c for c in data[: 2**20].decode("gb18030", "ignore") if c.isalpha() and not c.isascii()]
    common = [code for c in letters if 0xB0 <= (code := c.encode("gb18030"))[0] <= 0xD7 and code[1] >= 0xA1]
    korean = sum(_is_usual_syllable(code.decode("cp949", "replace")[0]) for code in common)
    return len(common) >= 0.7 * len(letters) and korean < 0.85 * len(common)


def _is_usual_syllable(letter: str) -> bool:
    """A Korean syllable seldom starts with a doubled consonant, or ends in a rare one."""
    first, rest = divmod(ord(letter) - 0xAC00, 21 * 28)
    return 0 <= first < 19 and first not in (1, 4, 8, 10, 13) and rest % 28 in (0, 1, 4, 8, 16, 17, 21)


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
