"""Find the data in a sheet of text: its header, and the titles, blank rows and footers around it."""

from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from garchdask.exceptions import InputError
from garchdask.market.tables.cells import is_numeral, plain, shown, tidy
from garchdask.market.tables.date_forms import readings
from garchdask.market.tables.table import CODED_TEXT, Column, Table

HEAD_ROWS = 120
_MOST_FOOTER_ROWS = 100
_TOTALS = ("total", "totals", "grandtotal", "sum", "summe", "合計", "総計", "計")

Row = Sequence[str]
# The plain headers that a reader knows.
Vocabulary = Collection[str]


class Heading(NamedTuple):
    """`header` and `start` are the places of the header, if any, and of the first row of data."""

    header: int | None
    start: int
    names: list[str]
    known: int


def find_heading(head: Sequence[Row], vocabulary: Vocabulary) -> Heading:
    """The header is the row with the most known names, or else the row of text before the data."""
    known = [sum(plain(cell) in vocabulary for cell in row if len(cell) < 80) for row in head]
    ranks = {i: known[i] - sum(_values(head[i])) for i in range(len(head)) if known[i]}
    header = max(
        (i for i in ranks if ranks[i] >= 0), key=lambda i: (ranks[i], _filled(head[i])), default=None
    )
    if header is None:
        start = next((i for i, row in enumerate(head) if sum(_values(row)) > 1), len(head))
        header = next((i for i in reversed(range(start)) if _filled(head[i])), None)
        if start == len(head):
            header = next((i for i, row in enumerate(head) if _filled(row)), None)
        elif header is None or not _could_head(head[header], head[start]):
            return Heading(None, start, [], 0)
    if header is None:
        return Heading(None, len(head), [], 0)
    names, start = [cell.strip().strip('"\ufeff') for cell in head[header]], header + 1
    # A merged cell that spans two header rows has its text in the upper one.
    for i, above in enumerate(head[header - 1][: len(names)] if header else ()):
        if not names[i] and plain(above) in vocabulary:
            names[i] = above.strip()
    while start < len(head) and _is_wording(head[start]):
        # Under several header rows, pandas puts the name of the index on a row of its own.
        if _filled(head[start]) == 1 and plain(head[start][0]) in vocabulary:
            names[0] = head[start][0].strip()
        start += 1
    return Heading(header, start, names, known[header])


def refuse_data_above(name: str, head: Sequence[Row], heading: Heading) -> None:
    """A row that looks like the data must not pass for a title."""
    if heading.start >= len(head) or sum(data := _values(head[heading.start])) < 2:
        return
    for i, row in enumerate(head[: heading.start if heading.header is None else heading.header]):
        if _filled(row) == _filled(head[heading.start]) and (_values(row) == data or _is_dated(row)):
            raise InputError(
                f'{name}, row {i + 1}: "{shown(",".join(row))}" looks like data, but lies above the '
                f"table that starts in row {heading.start + 1}. Correct or remove it."
            )


def trimmed(table: Table) -> Table:
    """The table without blank rows, repeats of its header, and its footer."""
    table = table.where(~blank_rows(table))
    table = table.where(~_repeated_headers(table))
    end = len(table)
    data = _values(table.row(0)) if end else []
    while end > max(1, len(table) - _MOST_FOOTER_ROWS) and _is_footer(table.row(end - 1), data):
        end -= 1
    if end == len(table):
        return table
    first = ",".join(table.row(end)).strip(",")
    topic, example = "Rows left out as a footer", f'row {table.rows[end]}, "{shown(first)}"'
    if any(any(_values(table.row(i))) for i in range(end, len(table))):
        table.journal.suspect(table.name, topic, len(table) - end, example)
    else:
        table.journal.fact(table.name, "footer", f"from {example}")
    return table.where(np.arange(len(table)) < end)


def blank_rows(table: Table) -> NDArray[np.bool_]:
    blank = np.ones(len(table), bool)
    for position in range(len(table.arrays)):
        if not blank.any():
            break
        blank[blank] = is_blank(Column(table.where(blank), position))
    return blank


def is_blank(column: Column) -> NDArray[np.bool_]:
    if pa.types.is_nested(column.table.arrays[column.position].type):
        return np.ones(len(column.table), bool)
    return _flagged(column, pc.utf8_is_space) | column.cells().is_null().to_numpy()


def _flagged(column: Column, test: Callable[[Any], Any]) -> NDArray[np.bool_]:
    """The cells that hold text which passes the test."""
    cells, none = column.cells(), np.zeros(len(column.table), bool)
    if not column.is_text:
        return none
    if cells.type == CODED_TEXT:
        if not any(pc.any(test(chunk.dictionary)).as_py() for chunk in cells.chunks):
            return none
        cells = cells.cast(pa.string())
    return test(cells).fill_null(False).to_numpy()


def _repeated_headers(table: Table) -> NDArray[np.bool_]:
    """Files that were joined end to end have them."""
    same = np.full(len(table), any(table.headers))
    for position, header in enumerate(table.headers):
        if header and same.any():
            same[same] = _flagged(Column(table.where(same), position), partial(_reads, header))
    return same


def _reads(header: str, cells: pa.Array) -> pa.Array:
    return pc.equal(pc.utf8_trim(cells, ' "\ufeff'), header)


def _values(row: Row) -> list[bool]:
    """Which cells are numbers or dates, up to the last that is."""
    flags = [is_numeral(text) or readings(text) is not None for text in map(tidy, row)]
    while flags and not flags[-1]:
        flags.pop()
    return flags


def _filled(row: Row) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _is_dated(row: Row) -> bool:
    return bool(row) and readings(tidy(row[0])) is not None


def _is_wording(row: Row) -> bool:
    return not any(_values(row)) and not any(tidy(cell)[:1].isdigit() for cell in row)


def _could_head(row: Row, data: Row) -> bool:
    dated = any(readings(tidy(cell)) for cell in row)
    return not dated and 2 * (_filled(row) + (not row[0].strip())) > _filled(data)


def _is_footer(row: Row, data: list[bool]) -> bool:
    """Words, or a label with totals. A row of data with a mistake in it is kept, to be refused."""
    texts = [tidy(cell) for cell in row]
    first = next((text for text in texts if text), "")
    if first[:1].isdigit() and (len(first) < 30 or _filled(texts) > 1):
        return False
    values = sum(_values(row))
    key = texts[data.index(True)] if any(data) else ""
    labelled = bool(key) and not any(character.isdigit() for character in key)
    return (
        not values or labelled or plain(first) in _TOTALS or (not _values([first]) and 2 * values < sum(data))
    )
