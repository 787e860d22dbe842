"""Turn text in any usual encoding into UTF-8, and name what is not text."""

import codecs
import re
from contextlib import suppress

import pyarrow as pa

from garchdask.exceptions import InputError
from garchdask.tables.journal import Journal

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_FORMS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook. Save it as xlsx or CSV",
    b"%PDF": "a PDF document. Download the table as CSV",
    b"SQLite format 3\0": (
        'an SQLite database. The command sqlite3 -header -csv FILE "select * from TABLE" '
        "exports a table as CSV"
    ),
    b"\0\1\0\0Standard ": "an Access database. Export its table as CSV",
    b"\x89HDF\r\n": "an HDF5 or netCDF file. Read it with pandas or xarray, and save the table as Parquet",
    b"MATLAB 5.0 MAT-file": "a MATLAB file. Save the table as CSV, with writetable",
    b"<stata_dta>": "a Stata file. Save the table as CSV, with export delimited",
    bytes(12) + b"\xc2\xea\x81\x60": "a SAS data set. Save it as CSV, with PROC EXPORT",
    b"\x93NUMPY": "a NumPy array. Save the table as CSV, with its headers",
    **dict.fromkeys((b"$FL2@", b"$FL3@"), "an SPSS file. Save the table as CSV"),
    **dict.fromkeys((b"RDX2\n", b"RDX3\n", b"X\n\0\0\0"), "a file of R's. Save the table with write.csv"),
    **dict.fromkeys((b"ARROW1\0", b"FEA1\0"), "a Feather or Arrow file. Save the table as Parquet"),
    **dict.fromkeys(
        (b"\x80\x03c", b"\x80\x04\x95", b"\x80\x05\x95"),
        "a Python pickle, which is never opened, since it can run code. Save the table as Parquet or CSV",
    ),
    **dict.fromkeys((b"\x89PNG", b"\xff\xd8\xff"), "a picture. Download the table as CSV"),
    **dict.fromkeys(
        (b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf", b"Rar!"),
        "packed in another way than gzip or zip. Unpack it first",
    ),
}
_WEB_PAGE = re.compile(rb"\s*<(!doctype|html|\?xml|table|head)", re.IGNORECASE)
# An accented letter and its neighbour can pass for one kanji, but hardly for a Japanese word or date.
_JAPANESE = re.compile(r"[\u3000-\u30ff\u4e00-\u9fff\uff01-\uff5e]{2}|\d[年月円]|[\uff01-\uff5e\u3000]")


def as_utf8(name: str, content: bytes, stated: str | None, journal: Journal) -> bytes:
    _refuse_other_forms(name, content)
    marked, content = content.startswith(codecs.BOM_UTF8), content.removeprefix(codecs.BOM_UTF8)
    encoding = _wide(content)
    if encoding is None and _is_utf8(content):
        encoding = "utf-8"
    elif encoding or stated or b"\0" not in content:
        encoding = encoding or stated or ("utf-8" if marked else _code_page(name, content))
        content = _decoded(name, content, encoding)
    if encoding is None or b"\0" in content:
        raise InputError(f"{name} is neither text, Parquet nor a workbook. Save the table as CSV.")
    if _WEB_PAGE.match(content):
        raise InputError(f"{name} is a web page or XML, not a table. Download it again, as CSV.")
    journal.fact(name, "encoding", encoding)
    return content.removesuffix(b"\x1a")  # the end-of-file mark of DOS


def _refuse_other_forms(name: str, content: bytes) -> None:
    for start, what in _OTHER_FORMS.items():
        if content.startswith(start):
            raise InputError(f"{name} is {what}.")
    if content.startswith(b"DUCK", 8) and b"\0" in content[:20]:
        raise InputError(f"{name} is a DuckDB database. Export its table: COPY name TO 'table.parquet'.")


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


def _code_page(name: str, content: bytes) -> str:
    """Digits and separators are the same in both, so a wrong guess can garble a name but no number."""
    with suppress(UnicodeDecodeError):
        if _JAPANESE.search(content.decode("cp932")):
            return "cp932"
    reach = 0
    for encoding in ("cp1252", "cp932"):
        try:
            content.decode(encoding)
        except UnicodeDecodeError as error:
            reach = max(reach, error.start)
        else:
            return encoding
    raise _undecodable(name, content, reach, "UTF-8, cp932 or cp1252")


def _decoded(name: str, content: bytes, encoding: str) -> bytes:
    try:
        return content.decode(encoding).encode(errors="replace")
    except UnicodeError as error:
        raise _undecodable(name, content, getattr(error, "start", 0), encoding) from None


def _undecodable(name: str, content: bytes, place: int, tried: str) -> InputError:
    row = content.count(b"\n", 0, place) + 1
    return InputError(
        f"{name}, row {row}: this is not {tried} text. Name the encoding with --encoding, such as cp950 "
        "for Taiwan or cp949 for Korea, or save the file as UTF-8."
    )
