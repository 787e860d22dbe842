"""A sheet as an HTML table, for the report and for notebooks."""

from html import escape

from garchdask.printing.sheets import Sheet

# The letters of a cell, and the columns of a table.
_LONG, _NARROW = 24, 8


def html_of(sheet: Sheet) -> str:
    """The class `n` marks numbers, `long` text that may wrap, and `best` what is bold."""
    numeric = [sheet.is_numeric(name) for name in sheet.frame]
    header = "".join(
        f'<th class="{"n" * is_number}">{escape(str(name))}</th>'
        for name, is_number in zip(sheet.frame, numeric, strict=True)
    )
    columns = (
        [_cell(is_number, *cell) for cell in sheet.cells(name)]
        for name, is_number in zip(sheet.frame, numeric, strict=True)
    )
    rows = "\n".join(
        f'<tr class="{"part" * (i > 0 and i in sheet.breaks)}">{"".join(cells)}</tr>'
        for i, cells in enumerate(zip(*columns, strict=True))
    )
    title = f"<h3>{escape(sheet.title)}</h3>" * bool(sheet.title)
    note = f'<p class="note">{escape(sheet.note)}</p>' * bool(sheet.note)
    table = f"<table>\n<thead><tr>{header}</tr></thead>\n<tbody>\n{rows}\n</tbody></table>"
    width = " wide" * (len(numeric) > _NARROW)
    return f'<div class="sheet{width}">{title}<div class="scroll" tabindex="0">{table}</div>{note}</div>'


def _cell(is_number: bool, text: str, bold: bool, marks: str) -> str:
    kind = "n" if is_number else "long" * (len(text) > _LONG)
    return f'<td class="{kind}{" best" * bold}">{escape(text)}{f"<i>{marks}</i>" * bool(marks)}</td>'
