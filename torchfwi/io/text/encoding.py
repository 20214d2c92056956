"""Text files, in whichever encoding they were saved."""

import codecs
import re
from pathlib import Path

from torchfwi.core.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def looks_like_text(head: bytes) -> bool:
    """Whether a file that begins like this is text, and not floats that happen to be printable."""
    text = decoded(head)
    numeric = sum(letter in "0123456789.,; \t\r\n" for letter in text)
    return not re.search(r"[\x00-\x08\x0e-\x19]", text) and numeric > 0.3 * len(text)


def _encoding(raw: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and 0 in raw[:2]:
        return "utf-16-le" if raw[0] else "utf-16-be"
    return encoding


def decoded(raw: bytes) -> str:
    """Text of which only the ASCII matters."""
    return raw.decode(_encoding(raw), errors="replace")


def decode(path: Path, names: bool = False) -> str:
    """A file's text, in whichever common encoding it has.

    An unmarked code page is taken for Western. That would garble ``names``, so a file that holds
    those is refused if it has such letters outside its comments.
    """
    raw = path.read_bytes()
    try:
        text = raw.decode(_encoding(raw))
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")  # Code pages agree on digits.
        for number, line in enumerate(text.splitlines() if names else [], 1):
            if not line.split("#")[0].isascii():
                raise InputError(
                    f"{path}: line {number} is not in UTF-8. Save the file as UTF-8."
                ) from None
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Check the path.")
    return text
