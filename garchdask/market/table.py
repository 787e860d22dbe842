"""A table's columns as numbers, dates and labels. Whatever can't be read is named by file and row."""

import datetime as dt
import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from garchdask.exceptions import InputError

Dates = NDArray[np.datetime64]

_MISSING = pa.array(["", ".", "-", "na", "n/a", "#n/a", "nan", "nat", "null", "none"])
_DATE = re.compile(r"(\d{4})(?:[-/.](\d\d?)[-/.](\d\d?)|(\d\d)(\d\d))(?:[T ]\d\d?:\d\d.*)?")
_YEARS = range(1800, 2200)


def plain(header: str) -> str:
    """A header without case, spaces or punctuation: "Strike Price" and "strike_price" are the same."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", header).casefold())


class Table:
    """`rows` holds each row's number in the file. Rows without any value are dropped."""

    def __init__(
        self, name: str, cells: pa.Table, rows: NDArray[np.int64], decimal_point_is_sure: bool = True
    ) -> None:
        columns = [_tidied(column) for column in cells.columns]
        filled = np.zeros(len(cells), bool)
        for column in columns:
            filled |= column.is_valid().to_numpy(zero_copy_only=False)
        if not filled.any():
            raise InputError(f"{name} has no rows of data under its header.")
        self.name = name
        self.headers = [header.strip() for header in cells.column_names]
        self.rows = rows[filled]
        self._columns = columns if filled.all() else [column.filter(filled) for column in columns]
        self._decimal_point_is_sure = decimal_point_is_sure

    def find(self, names: Sequence[str]) -> str | None:
        """The header that matches the earliest of `names`."""
        for name in names:
            matches = [header for header in self.headers if plain(header) == plain(name)]
            if len(matches) > 1:
                raise InputError(f'{self.name} has {len(matches)} columns named "{name}". Keep one of them.')
            if matches:
                return matches[0]
        return None

    def require(self, what: str, names: Sequence[str]) -> str:
        header = self.find(names)
        if header is None:
            raise InputError(
                f"{self.name} has no column for the {what}. Its columns are {', '.join(self.headers)[:300]}. "
                f"Name one of them {' or '.join(names[:2])}."
            )
        return header

    def has_values(self, header: str) -> bool:
        return self._column(header).null_count < len(self.rows)

    def numbers(self, header: str) -> NDArray[np.float64]:
        """Finite numbers, and NaN where the cell is empty."""
        column = self._column(header)
        if (
            pa.types.is_temporal(column.type)
            or pa.types.is_boolean(column.type)
            or pa.types.is_nested(column.type)
        ):
            raise InputError(f"{self.name}: the column {header} holds {column.type}, not numbers.")
        try:
            values = column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        except pa.ArrowInvalid:
            self.fail(header, _first_unreadable(column), "is not a number. Write numbers as 1234.5")
        self.refuse(header, np.isinf(values), "is not a finite number")
        if not self._decimal_point_is_sure:
            self._refuse_thousands(header)
        return np.array(values)

    def dates(self, header: str) -> Dates:
        """The date in every row, as written: a time of day and a zone are ignored."""
        return self.mapped(header, _as_date, "datetime64[D]", "is not a date. Write dates as 2021-01-31")

    def mapped(self, header: str, read: Callable[[Any], Any], dtype: Any, complaint: str) -> NDArray[Any]:
        """Read each distinct value once. `read` gives None for what it doesn't understand."""
        column = self._column(header)
        if pa.types.is_nested(column.type):
            raise InputError(f"{self.name}: the column {header} holds {column.type}, not single values.")
        encoded = column.dictionary_encode(null_encoding="encode")
        codes = encoded.indices.to_numpy()
        values = [None if value is None else read(value) for value in encoded.dictionary.to_pylist()]
        self.refuse(header, np.array([value is None for value in values])[codes], complaint)
        return np.array(values, dtype)[codes]

    def refuse(self, header: str, wrong: NDArray[np.bool_], complaint: str) -> None:
        """Stop at the first row that is `wrong`, if there is one."""
        if wrong.any():
            self.fail(header, int(wrong.argmax()), complaint)

    def fail(self, header: str, position: int, complaint: str) -> NoReturn:
        value = self._column(header)[position].as_py()
        shown = repr(str(value)[:60])[1:-1]  # with line breaks and invisible characters spelt out
        fault = "is missing. Fill it in or remove the row" if value is None else f'"{shown}" {complaint}'
        raise InputError(f"{self.name}, row {self.rows[position]}: {header or 'column 1'} {fault}.")

    def _column(self, header: str) -> pa.Array:
        return self._columns[self.headers.index(header)]

    def _refuse_thousands(self, header: str) -> None:
        """Semicolons suggest a locale in which 1.250 is one thousand two hundred and fifty."""
        column = self._column(header)
        dotted = pc.match_substring(column, ".").fill_null(False).to_numpy(zero_copy_only=False)
        grouped = pc.match_substring_regex(column, r"^-?[1-9]\d{0,2}\.\d{3}$").fill_null(False)
        if (dotted == grouped.to_numpy(zero_copy_only=False)).all():
            self.refuse(
                header, dotted, "may have a decimal point or a thousands mark. Separate fields by commas"
            )


def _tidied(chunks: pa.ChunkedArray) -> pa.Array:
    """One array, with text trimmed and the marks for a missing value made null."""
    column = chunks.combine_chunks()
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if column.type in (pa.string(), pa.large_string(), pa.string_view(), pa.null()):
        column = pc.utf8_trim_whitespace(column.cast(pa.large_string()))
        return pc.if_else(pc.is_in(pc.ascii_lower(column), _MISSING), None, column)
    return column


def _first_unreadable(column: pa.Array) -> int:
    low, high = 0, len(column)
    while high - low > 1:
        middle = (low + high) // 2
        try:
            column[low:middle].cast(pa.float64())
            low = middle
        except pa.ArrowInvalid:
            high = middle
    return low


def _as_date(value: Any) -> dt.date | None:
    found = _DATE.fullmatch(str(value))
    if found is None or int(found[1]) not in _YEARS:
        return None
    try:
        return dt.date(*(int(part) for part in found.groups() if part))
    except ValueError:
        return None
