"""Write tables as people and programs save them, without the code under test."""

import csv
import datetime as dt
import gzip
import io
import json
import zipfile

import openpyxl
import pandas as pd


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def _era(day):
    starts = ("R", dt.date(2019, 5, 1)), ("H", dt.date(1989, 1, 8)), ("S", dt.date(1926, 12, 25))
    letter, start = next(era for era in starts if day >= era[1])
    return f"{letter}{day.year - start.year + 1}.{day.month}.{day.day}"


DATE_STYLES = [
    *(
        "%Y-%m-%d",
        "%Y/%m/%d",
        "%Y%m%d",
        "%Y-%m-%dT16:00:00-05:00",
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%d.%m.%Y",
        "%m/%d/%y",
    ),
    *("%d.%m.%y", "%y/%m/%d", "%b %d, %Y", "%d-%b-%y", "%A, %d %B %Y"),
    lambda day: f"{day.month}/{day.day}/{day.year} 0:00",
    lambda day: f"{day.year}年{day.month}月{day.day}日",
    lambda day: str((day - dt.date(1899, 12, 30)).days),
    _era,
]
# (thousands, decimal)
MARKS = [("", "."), (",", "."), ("", ","), (".", ","), (" ", ","), ("'", ".")]
HEADER_STYLES = [
    *(str, str.upper, str.title, " {} ".format),
    lambda name: "".join(chr(ord(letter) + 0xFEE0) for letter in name),
]


def saved(random, header, rows):
    """The table in a random form: its bytes, and a description. Cells are dates, numbers, text or None."""
    form = random.choice(["text"] * 7 + ["xlsx", "json", "parquet"])
    header = list(map(random.choice(HEADER_STYLES), header))
    order = random.sample(range(len(header)), len(header))
    header, *rows = ([row[i] for i in order] for row in (header, *rows))
    rows = rows[:: random.choice([1, -1])]
    titles = random.sample(
        [["Daily data"], [], ["Downloaded", "2024-05-06"], ["Source: an exchange, Inc."]], 2
    )
    footers = random.choice([[], [[], ["(c) 2024 The publisher"]], [["End"]]])
    if form == "xlsx":
        content, how = workbook(Data=[*titles, header, *rows, *footers]), form
    elif form == "json":
        content, how = (
            json.dumps([dict(zip(header, row, strict=True)) for row in rows], default=str).encode(),
            form,
        )
    elif form == "parquet":
        content, how = pd.DataFrame(rows, columns=header).to_parquet(), form
    else:
        content, how = _text(random, titles[: random.randrange(3)], header, rows, footers)
    pack = random.choice([bytes, bytes, gzip.compress, lambda content: zipped({"table.csv": content})])
    return pack(content), how


def _text(random, titles, header, rows, footers):
    style, (thousands, decimal) = random.choice(DATE_STYLES), random.choice(MARKS)
    missing, pad = random.choice(["", "", ".", "NA", "#N/A", "-", "null"]), random.choice(["", "", "", " "])
    delimiter, ragged = random.choice(",;\t"), random.random() < 0.3

    def spelt(cell):
        if isinstance(cell, dt.date):
            return style(cell) if callable(style) else cell.strftime(style)
        if isinstance(cell, int | float):
            return f"{cell:,}".translate({ord(","): thousands, ord("."): decimal})
        return missing if cell is None else cell

    lines = [*titles, header]
    for row in rows:
        cells = [pad + spelt(cell) for cell in row]
        while ragged and not cells[-1]:
            cells.pop()
        lines += [cells] + [[""] * random.randrange(len(header))] * (random.random() < 0.05)
    quoting, end = random.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]), random.choice(["\n", "\r\n"])
    csv.writer(text := io.StringIO(), delimiter=delimiter, quoting=quoting, lineterminator=end).writerows(
        lines + footers
    )
    encodings = ["utf-8", "utf-8-sig", "utf-16", "cp932", *["cp1252"] * text.getvalue().isascii()]
    return text.getvalue().encode(random.choice(encodings)), text.getvalue()[:600]
