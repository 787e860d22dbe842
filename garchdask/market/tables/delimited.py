"""Read delimited text: find its separator and header, and refuse rows whose cells may have shifted."""

import csv
import re
from collections import Counter
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from garchdask.exceptions import InputError
from garchdask.market.journal import Journal
from garchdask.market.tables import framing, limits
from garchdask.market.tables.cells import is_numeral, tidy
from garchdask.market.tables.framing import Heading, Vocabulary
from garchdask.market.tables.hints import Hints
from garchdask.market.tables.splitting import Body, count_lines, split, split_quickly
from garchdask.market.tables.table import CODED_TEXT, Column, Table
from garchdask.wording import counted

# In order of preference, since a comma may also be part of a number or a title.
DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_HEAD_BYTES = 2**20


class Head(NamedTuple):
    """The first rows under one delimiter. `ends` holds the offset in bytes after each."""

    delimiter: str
    rows: list[list[str]]
    ends: list[int]
    heading: Heading


def read_head(content: bytes, vocabulary: Vocabulary, delimiters: str = "".join(DELIMITERS)) -> Head:
    """The delimiter is the one that gives the most known names, or else splits the most rows."""
    lines = content[:_HEAD_BYTES].splitlines(keepends=True)
    present = [mark for mark in delimiters if any(mark.encode() in line for line in lines[:500])]
    heads = [_head(lines, mark, vocabulary) for mark in present or ","]
    return max(heads, key=lambda head: (_known(head), sum(len(row) > 1 for row in head.rows)))


def _known(head: Head) -> int:
    splits_data = any(len(row) > 1 for row in head.rows[head.heading.start :])
    return head.heading.known if splits_data and len(head.heading.names) > 1 else 0


def _head(lines: list[bytes], delimiter: str, vocabulary: Vocabulary) -> Head:
    offsets = np.cumsum([len(line) for line in lines])
    reader = csv.reader((line.decode(errors="replace") for line in lines), delimiter=delimiter)
    rows, ends = [], []
    try:
        for row in islice(reader, 50 * framing.HEAD_ROWS):
            rows.append(row)
            ends.append(int(offsets[reader.line_num - 1]))
            if len(rows) >= framing.HEAD_ROWS and sum(map(any, rows[-framing.HEAD_ROWS :])) > 20:
                break
    except csv.Error:  # an endless field, which the full parse will name
        pass
    return Head(delimiter, rows, ends, framing.find_heading(rows, vocabulary))


def read_delimited(
    name: str, content: bytes, vocabulary: Vocabulary, hints: Hints, journal: Journal
) -> Table:
    head = read_head(content, vocabulary)
    mark = re.escape(head.delimiter)
    if any(cell.startswith(" ") and cell.lstrip().startswith('"') for row in head.rows for cell in row):
        # Padding before a quotation mark would hide it from the parser.
        content = re.sub(rf'(?m)(^|{mark}) +"(?=[^"\r\n]*" *(?:{mark}|\r?$))'.encode(), rb'\1"', content)
        head = read_head(content, vocabulary, head.delimiter)
    journal.fact(name, "separator", DELIMITERS[head.delimiter])
    table, short = parse(name, content, head, hints, journal)
    if short.size > len(table) / 10:
        journal.fact(name, "short rows", f"{short.size:,}, whose last cells count as missing")
    elif short.size:
        topic = "Rows shorter than the header, whose last cells count as missing"
        journal.suspect(name, topic, short.size, f"row {short[0]}")
    return table


def parse(name: str, content: bytes, head: Head, hints: Hints, journal: Journal) -> tuple[Table, np.ndarray]:
    """The table, and the numbers of its rows that have fewer fields than the header."""
    heading, data = head.heading, head.rows[head.heading.start :]
    if not content or content.isspace():
        raise InputError(f"{name} is empty.")
    _refuse_open_quote_in_head(name, head)
    if not any(map(any, data)):
        raise InputError(f"{name} has no rows of data under a header.")
    framing.refuse_data_above(name, head.rows, heading)
    usual = Counter(len(row) for row in data if any(row)).most_common(1)[0][0]
    names = heading.names or [""] * max(len(row) for row in data)
    width = max(usual, len(names))
    lines = count_lines(content)
    limits.check_shape(name, lines, width)
    limits.check(name, lines * width - 4 * len(content), limits.MOST_SLOW_CELLS, "empty cells")

    offset = head.ends[heading.start - 1] if heading.start else 0
    body = Body(name, pa.py_buffer(content)[offset:], head.delimiter, usual, content.find(b'"', offset) >= 0)
    quick = None if hints.decimal == "comma" else split_quickly(body, data, width)
    arrays, places, fields, typed = quick or split(body, width)
    table = Table(
        name,
        names + [""] * (len(arrays) - len(names)),
        arrays,
        np.arange(heading.start + 1, heading.start + 1 + len(fields)),
        hints,
        journal,
        [[cell.strip() for cell in row] for row in head.rows[: heading.header or 0] if any(row)],
        head.delimiter,
        places,
        {"mark": "point"} if typed else {},
    )
    if body.quoted:
        _refuse_open_quote(table)
    table = framing.trimmed(table)
    if len(table) < len(fields):
        fields = fields[table.rows - heading.start - 1]
    _refuse_surplus(table, names, fields)
    named = max((i + 1 for i, header in enumerate(names) if header), default=len(names))
    return replace(table, headers=names, arrays=arrays[: len(names)]), table.rows[fields < named]


def _refuse_surplus(table: Table, names: list[str], fields: np.ndarray) -> None:
    """A value beyond the header means that the row's cells have shifted, as with an unquoted 1,234.5."""
    named = max((i + 1 for i, header in enumerate(names) if header), default=len(names))
    for position in range(named, len(table.arrays)):
        column = Column(table, position)
        if table.arrays[position].null_count == len(table.arrays[position]):
            continue
        texts, codes = column.distinct()
        # Under an empty header, a remark does no harm.
        wrong = np.array([is_numeral(text) if position < len(names) else bool(tidy(text)) for text in texts])
        if wrong[codes].any():
            first = wrong[codes].argmax()
            raise InputError(
                f"{table.name}, row {table.rows[first]}: {counted(fields[first], 'field')}, "
                f"but the header names {named}. "
                "Put quotation marks around a value that holds the separator, or name the column."
            )


def _refuse_open_quote_in_head(name: str, head: Head) -> None:
    for i, row in enumerate(head.rows[: head.heading.start]):
        lines = [line for cell in row for line in cell.splitlines()[1:]]
        if any(head.delimiter in line and any(map(is_numeral, line.split(head.delimiter))) for line in lines):
            raise _open_quote(name, i + 1)


def _refuse_open_quote(table: Table) -> None:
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
