"""Turn text in any usual encoding into UTF-8, and name what is not text."""

import codecs
import re

import pyarrow as pa

from garchdask.exceptions import InputError
from garchdask.market.journal import Journal

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_FORMS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook. Save it as xlsx or CSV",
    b"%PDF": "a PDF document. Download the table as CSV",
    **dict.fromkeys(
        (b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf", b"Rar!"),
        "packed in another way than gzip or zip. Unpack it first",
    ),
}
_WEB_PAGE = re.compile(rb"\s*<(!doctype|html|\?xml|table|head)", re.IGNORECASE)
# An accented letter and its neighbour can pass for one kanji, but hardly for a Japanese word or date.
_JAPANESE = re.compile(r"[\u3000-\u30ff\u4e00-\u9fff\uff01-\uff5e]{2}|\d[年月円]|[\uff01-\uff5e\u3000]")


def as_utf8(name: str, content: bytes, stated: str | None, journal: Journal) -> bytes:
    for start, what in _OTHER_FORMS.items():
        if content.startswith(start):
            raise InputError(f"{name} is {what}.")
    marked, content = content.startswith(codecs.BOM_UTF8), content.removeprefix(codecs.BOM_UTF8)
    encoding = _wide(content)
    if encoding is None and _is_utf8(content):
        encoding = "utf-8"
    else:
        encoding = encoding or stated or ("utf-8" if marked else _code_page(content))
        content = _decoded(name, content, encoding).encode(errors="replace")
    if b"\0" in content:
        raise InputError(f"{name} is neither text, Parquet nor a workbook. Save the table as CSV.")
    if _WEB_PAGE.match(content):
        raise InputError(f"{name} is a web page or XML, not a table. Download it again, as CSV.")
    journal.fact(name, "encoding", encoding)
    return content.removesuffix(b"\x1a")  # the end-of-file mark of DOS


def _wide(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = (content[first:4096:2].count(0) for first in (0, 1))
    if max(even, odd) > min(len(content), 4096) / 4 > 2 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_utf8(content: bytes) -> bool:
    """Without making the text, which would double the memory."""
    ends = pa.array([0, len(content)], pa.int64()).buffers()[1]
    try:
        pa.Array.from_buffers(pa.large_string(), 1, [None, ends, pa.py_buffer(content)]).validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def _code_page(content: bytes) -> str:
    """Digits and separators are the same in both, so a wrong guess can garble a name but no number."""
    try:
        return "cp932" if _JAPANESE.search(content.decode("cp932")) else "cp1252"
    except UnicodeDecodeError:
        return "cp1252"


def _decoded(name: str, content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except UnicodeError as error:
        row = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{name}, row {row}: this is not {encoding} text. "
            "Name the encoding with --encoding, or save the file as UTF-8."
        ) from None
