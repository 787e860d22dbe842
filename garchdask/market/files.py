"""Open a CSV or Parquet file as a table. Its content decides which it is, not its name."""

import codecs
import gzip
import os
import zlib
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv, parquet

from garchdask.exceptions import InputError
from garchdask.market.table import Table
from garchdask.wording import counted

PathLike = str | os.PathLike[str]

TABLE_SUFFIXES = (".csv", ".csv.gz", ".tsv", ".tsv.gz", ".parquet")
_DELIMITERS = ",\t;"


def table_files(sources: list[Path]) -> list[Path]:
    """The sources, with each folder replaced by the tables directly in it."""
    files = []
    for source in sources:
        if not source.is_dir():
            files.append(source)
            continue
        inside = [p for p in sorted(source.iterdir()) if p.name.lower().endswith(TABLE_SUFFIXES)]
        inside = [p for p in inside if not p.name.startswith(".")]
        if not inside:
            raise InputError(f"The folder {source} holds no file that ends in {', '.join(TABLE_SUFFIXES)}.")
        files += inside
    return files


def read_table(source: PathLike) -> Table:
    path = Path(source)
    content = _content(path)
    if content.startswith(b"PAR1"):
        return _parquet(str(path), content)
    return _delimited(str(path), _as_utf8(str(path), content))


def _content(path: Path) -> bytes:
    try:
        content = path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"There is no file {path}. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"Can't read {path}: {error.strerror}.") from None
    try:
        return gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path} is a damaged gzip file ({error}). Download or copy it again.") from None


def _parquet(name: str, content: bytes) -> Table:
    try:
        cells = parquet.read_table(pa.BufferReader(content))
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{name} is a damaged Parquet file ({error}). Download or copy it again.") from None
    return Table(name, cells, np.arange(1, len(cells) + 1))


def _as_utf8(name: str, content: bytes) -> bytes:
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{name} is a zip archive or an Excel workbook. Save the table as CSV.")
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        row = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{name}, row {row}: this is not UTF-8 text. Save the file as UTF-8 CSV.") from None
    if "\0" in text:
        raise InputError(f"{name} is neither text nor Parquet. Save the table as UTF-8 CSV.")
    if not text.strip():
        raise InputError(f"{name} is empty.")
    return (text.rstrip("\r\n") + "\n").encode()


def _delimited(name: str, content: bytes) -> Table:
    """Every cell as text, so that no guess of a type can change a value."""
    body = content.lstrip(b"\r\n")
    header_row = len(content[: len(content) - len(body)].splitlines()) + 1
    header = body[: body.index(b"\n")].decode().splitlines()[0]
    delimiter = max(_DELIMITERS, key=header.count)
    ragged: list[csv.InvalidRow] = []

    def on_ragged(row: csv.InvalidRow) -> str:
        ragged.append(row)
        return "error" if row.text.strip(_DELIMITERS + " ") else "skip"

    try:
        cells = csv.read_csv(
            pa.BufferReader(body),
            csv.ReadOptions(use_threads=False, autogenerate_column_names=True),
            csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False, invalid_row_handler=on_ragged),
            csv.ConvertOptions(
                column_types={f"f{i}": pa.string() for i in range(header.count(delimiter) + 1)}
            ),
        )
    except pa.ArrowInvalid as error:
        if not ragged:
            raise InputError(f"{name} can't be read as CSV: {error}.") from None
        row = ragged[-1]
        raise InputError(
            f"{name}, row {row.number + header_row - 1}: {counted(row.actual_columns, 'field')}, "
            f"but row {header_row} has {row.expected_columns}. "
            "The file needs one header row, then rows of the same length."
        ) from None
    rows = np.delete(np.arange(len(cells) + len(ragged)), [row.number - 1 for row in ragged]) + header_row
    if b'"' in body and (swallowing := _swallows_rows(cells, delimiter)).any():
        raise InputError(
            f"{name}, row {rows[swallowing.argmax()]}: a quotation mark is not closed, "
            "so the rows after it would be lost. Close or remove it."
        )
    names = [column[0].as_py() for column in cells.columns]
    return Table(name, cells.slice(1).rename_columns(names), rows[1:], decimal_point_is_sure=delimiter != ";")


def _swallows_rows(cells: pa.Table, delimiter: str) -> np.ndarray:
    """The rows in which a cell holds a line break and a whole row's delimiters."""
    found = np.zeros(len(cells), bool)
    for column in cells.columns:
        if pa.types.is_string(column.type):
            broken = pc.match_substring_regex(column, r"[\r\n]").to_numpy()
            found |= broken & (pc.count_substring(column, delimiter).to_numpy() >= cells.num_columns - 1)
    return found
