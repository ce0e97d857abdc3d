"""From bytes to text, and from text to numbers, however they were saved or typed."""

import codecs
import math
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from bids_app.dataset.files import require_file
from bids_app.dataset.limits import MAX_TEXT_BYTES, check_limit
from bids_app.errors import DataError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060\x1a]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_GROUPED = re.compile(r"[+-]?\d{1,3}(?P<gap>[,.' ])\d{3}((?P=gap)\d{3})*(?!(?P=gap))[.,]\d+")


def decode(content: bytes) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, and anything else as the Western Windows code page."""
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    if encoding is None and content[:2].count(0) == 1:
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = content.decode("cp1252", "replace")
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", text).replace("\xa0", " "))


def read_text(path: Path) -> str:
    """Return a text file with Unix line ends."""
    check_limit(path, require_file(path), MAX_TEXT_BYTES, "bytes", "Remove what is not needed.")
    text = decode(path.read_bytes()).rstrip("\0")
    if "\0" in text:
        raise DataError(f"{path}: this is not a text file. Save it as plain text in UTF-8.")
    if text.startswith("/annex/objects/"):
        raise DataError(f"{path}: this is a placeholder. Fetch its content with 'datalad get'.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def parse_number(value: object) -> float | None:
    """Return a finite number written with a decimal point or comma, or None."""
    text = str(value).strip().replace("−", "-").replace("\u202f", " ")
    if grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped["gap"], "")
    text = text.replace(",", ".")
    return float(text) if _NUMBER.fullmatch(text) and math.isfinite(float(text)) else None


def slug(text: str) -> str:
    """Return text in lower case with underscores between its words, to look it up."""
    return "_".join(re.findall(r"[^\W_]+", text.lower()))


def listed(items: Iterable[str], most: int = 12) -> str:
    """Join items for a message, leaving out the end of a long list."""
    items = list(items)
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest
