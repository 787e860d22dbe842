"""Titles, footers and ragged rows are left out. A row of data never is."""

import pytest

import garchdask as gd

HEADER, FIRST, LAST = "date,close,volume\n", "2021-01-04,100.5,7\n", "2021-01-05,101.25,8\n"
TEXT = HEADER + FIRST + LAST
SURROUNDINGS = {
    "titles": 'Nikkei 225\n"Downloaded on:",2021-02-01\n\nUnit,yen\n' + TEXT,
    "a title with a known name": "Date,2021-02-01\nClose\n" + TEXT,
    "blank rows": "\n" + TEXT.replace("\n", "\n\n,,\n \n"),
    "a row of units": HEADER + "yyyy-mm-dd,yen,shares\n" + FIRST + LAST,
    "a repeated header": HEADER + FIRST + HEADER + LAST,
    "a copyright line": TEXT + '"© 2021 Nikkei Inc. All rights reserved, in every country"\n',
    "a long footer": TEXT + "\nSource: one, two, three, four, 2021\n",
    "a legend": TEXT + "\nOpen,High,Low,Close,Volume\n",
    "totals": TEXT + "Total,,15\nAverage,100.875,7.5\n",
    "short rows": HEADER + "2021-01-04,100.5\n2021-01-02\n" + LAST,
    "trailing separators": HEADER + FIRST.replace("\n", ",,\n") + LAST.replace("\n", ",\n"),
    "a separator after the header": HEADER.replace("\n", ",\n") + FIRST + LAST,
    "a remark without a header": HEADER.replace("\n", ",\n") + FIRST.replace("\n", ",thin\n") + LAST,
    "an empty first column": "".join(f",{line}" for line in TEXT.splitlines(keepends=True)),
    "row numbers": f",{HEADER}0,{FIRST}1,{LAST}",
    "a remark over two lines": 'date,close,note\n2021-01-04,100.5,"half day,\nthin"\n2021-01-05,101.25,\n',
    "R's row numbers": f"{HEADER}1,{FIRST}2,{LAST}",
    "a header of numbers": "0,1\n2021-01-04,100.5\n2021-01-05,101.25\n",
    "each line in quotation marks": "".join(f'"{line}"\r\n' for line in TEXT.splitlines()),
    "no header": "2021-01-04,100.5\n2021-01-05,101.25\n",
    "unknown names": "Quotes\nTag,Kurs\n2021-01-04,100.5\n2021-01-05,101.25\n",
}


@pytest.mark.parametrize("case", SURROUNDINGS)
def test_the_data_is_found_among_what_surrounds_it(file, case):
    closes = gd.read_index(file(SURROUNDINGS[case]))
    assert (closes.index.day.tolist(), closes.tolist()) == ([4, 5], [100.5, 101.25])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("\nTitle\n" + HEADER + "\n2021-01-04,x,1\n", 'row 5: close "x" is not a number'),
        (HEADER + "2021-01-01,1\n" + FIRST + "2021-01-06,x\n" + LAST, 'row 4: close "x" is not a number'),
        (TEXT + "2021-01-06,1,234.5,9\n", "row 4: 4 fields, but the header names 3"),
        ("date,close,\n2021-01-04,1,234.5\n", "row 2: 3 fields, but the header names 2"),
        (TEXT + "2021-O1-06,102,9\n", 'row 4: date "2021-O1-06" is not a date'),
        (TEXT + ",102,9\n", "row 4: date is missing"),
        (HEADER + "2021-O1-03,1O0,n/a\n" + FIRST, 'row 2: close "1O0" is not a number'),
        (HEADER + FIRST + "date,volume,close\n" + LAST, 'row 3: close "volume" is not a number'),
        (FIRST + HEADER + LAST, "row 1: .* looks like data, but lies above the table"),
        (HEADER + '2021-01-03,1,"a\n' + FIRST + LAST, "row 2: a quotation mark is not closed"),
        (
            HEADER + '2021-01-03,1,"a\n' + FIRST.replace("7", '"b') + LAST,
            "row 2: a quotation mark is not closed",
        ),
        ('"Title\n' + TEXT, "row 1: a quotation mark is not closed"),
        ("2021-01-4x,100\n2021-01-05,101\n2021-01-06,102\n", 'row 1: column 1 "2021-01-4x" is not a date'),
        (TEXT + "2021-01-06,10", "row 4: the file ends in the middle of this row"),
        (TEXT + '2021-01-06,102,"9', "row 4: the file ends in the middle of this row"),
        (HEADER + '2021-01-03,1,"a\n' + FIRST * 9000, "row 2: .*a quotation mark that is not closed"),
    ],
    ids=range(16),
)
def test_a_faulty_row_is_named_and_never_passes_for_a_title_or_a_footer(file, text, cause):
    with pytest.raises(gd.InputError, match=f"table.csv, {cause}"):
        gd.read_index(file(text))


def test_a_footer_with_numbers_and_a_rare_short_row_are_reported(file, caplog):
    rows = "".join(f"2021-01-{day},1,1\n" for day in range(10, 30))
    gd.read_index(file(HEADER + rows + "2021-02-01,10\nTotal,,20\n"))
    assert 'as a footer: 1. First: row 23, "Total,,20"' in caplog.text
    assert "count as missing: 1. First: row 22" in caplog.text


@pytest.mark.parametrize(
    "rows",
    [
        "type,strike,settle,open,high,low,close\nCall,3600,150,1,1,1,1\nCall,3700,50,,,,\nCall,3800,20,,,,",
        "symbol,bid,ask\nSPX210219C03600000,-,-\nSPX210219C03700000,1,2\nSPX210219C03800000,-,-",
    ],
    ids=["kinds", "symbols"],
)
def test_an_untraded_contract_at_either_end_is_no_title_or_footer(file, rows):
    quotes = gd.read_options(file(rows), quote_date="2021-01-06", quote_expiry="2021-02-19")
    assert quotes["strike"].tolist() == [3600, 3700, 3800]
