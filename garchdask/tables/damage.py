"""Refuse delimited text whose cells have shifted or been swallowed."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from garchdask.exceptions import InputError
from garchdask.tables.cells import is_numeral, tidy
from garchdask.tables.table import CODED_TEXT, Column, Table
from garchdask.wording import counted


def refuse_surplus(table: Table, named: int, width: int, fields: np.ndarray) -> None:
    """A value beyond the header means that the row's cells have shifted, as with an unquoted 1,234.5.

    The header has `width` cells, of which those after the first `named` are empty.
    """
    for position in range(named, len(table.arrays)):
        column = Column(table, position)
        if table.arrays[position].null_count == len(table.arrays[position]):
            continue
        texts, codes = column.distinct()
        # Under an empty header, a remark does no harm.
        wrong = np.array([is_numeral(text) if position < width else bool(tidy(text)) for text in texts])
        if wrong[codes].any():
            first = wrong[codes].argmax()
            raise InputError(
                f"{table.name}, row {table.rows[first]}: {counted(fields[first], 'field')}, "
                f"but the header names {named}. "
                "Put quotation marks around a value that holds the separator, or name the column."
            )


def refuse_open_quote_in_head(name: str, rows: list[list[str]], delimiter: str) -> None:
    for i, row in enumerate(rows):
        lines = [line for cell in row for line in cell.splitlines()[1:]]
        if any(delimiter in line and any(map(is_numeral, line.split(delimiter))) for line in lines):
            raise _open_quote(name, i + 1)


def refuse_open_quote(table: Table) -> None:
    """No true cell holds a line break and a whole row's delimiters."""
    swallowing = np.zeros(len(table), bool)
    for column in table.columns:
        if not column.is_text:
            continue
        cells = column.cells()
        if cells.type == CODED_TEXT:
            if not any(map(_has_controls, (chunk.dictionary for chunk in cells.chunks))):
                continue
            cells = cells.cast(pa.string())
        if any(map(_has_controls, cells.chunks)):
            broken = pc.match_substring_regex(cells, r"[\r\n]")
            spread = pc.greater_equal(
                pc.count_substring(cells, table.delimiter), max(1, len(table.arrays) // 2)
            )
            swallowing |= pc.and_(broken, spread).fill_null(False).to_numpy()
    if swallowing.any():
        raise _open_quote(table.name, table.rows[swallowing.argmax()])


def _has_controls(cells: pa.Array) -> bool:
    return bool((np.frombuffer(cells.buffers()[2] or b"", np.uint8) < ord(" ")).any())


def _open_quote(name: str, row: int) -> InputError:
    return InputError(
        f"{name}, row {row}: a quotation mark is not closed, so the rows after it would be lost. "
        "Close or remove it."
    )
