import gzip

import pandas as pd
import pytest

import garchdask as gd

TEXT = "date,close\n2021-01-04,100.5\n2021-01-05,101.25\n"
CLOSES = {pd.Timestamp("2021-01-04"): 100.5, pd.Timestamp("2021-01-05"): 101.25}
SPELLINGS = {
    "plain": TEXT,
    "gzip": gzip.compress(TEXT.encode()),
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.encode("utf-16"),
    "crlf": TEXT.replace("\n", "\r\n"),
    "cr": TEXT.replace("\n", "\r"),
    "tabs": TEXT.replace(",", "\t"),
    "semicolons": TEXT.replace(",", ";"),
    "padded": TEXT.replace(",", " , "),
    "quoted": '"date","close"\n"2021-01-04","100.5"\n"2021-01-05","101.25"',
    "blank rows": "\n" + TEXT.replace("\n", "\n\n,\n"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_table_reads_the_same_however_it_was_saved(file, spelling):
    assert gd.read_index(file(SPELLINGS[spelling])).to_dict() == CLOSES


@pytest.mark.parametrize(
    "dates",
    [
        pd.DatetimeIndex(CLOSES, name="date"),
        pd.DatetimeIndex(CLOSES),
        pd.DatetimeIndex(CLOSES, name="date").tz_localize("Asia/Tokyo"),
        pd.Index([day.date() for day in CLOSES], name="date"),
        pd.Index([20210104, 20210105], name="date"),
        pd.CategoricalIndex(["2021-01-04", "2021-01-05"], name="date"),
    ],
    ids=["timestamps", "unnamed", "zoned", "dates", "integers", "categories"],
)
def test_parquet_is_known_by_its_content_and_dates_stay_local(tmp_path, dates):
    pd.DataFrame({"close": list(CLOSES.values())}, dates).to_parquet(tmp_path / "index.dat")
    assert gd.read_index(tmp_path / "index.dat").to_dict() == CLOSES


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("date,close\n", "has no rows of data"),
        (gzip.compress(TEXT.encode())[:-9], "is a damaged gzip file"),
        (b"PAR1 and no more", "is a damaged Parquet file"),
        (b"PK\x03\x04", "Excel workbook"),
        (b"date\0close", "neither text nor Parquet"),
        (TEXT.encode() + "終値".encode("cp932"), "row 4: this is not UTF-8"),
        (TEXT + "2021-01-06,1,234.5\n", "row 4: 3 fields, but row 1 has 2"),
        (TEXT + "Copyright\n", "row 4: 1 field, but row 1 has 2"),
        ("\ndate,close\n\n2021-01-04,x\n", 'row 4: close "x" is not a number'),
        ("date;close\n2021-01-04;27.258\n", 'row 2: close "27.258" may have a decimal point or a thousands'),
    ],
    ids=range(11),
)
def test_an_unreadable_file_is_named_with_the_cause(file, content, cause):
    with pytest.raises(gd.InputError, match=f"table.csv.*{cause}"):
        gd.read_index(file(content))


@pytest.mark.parametrize("later", ["b", '"b'])
def test_an_unclosed_quotation_mark_never_swallows_rows(file, later):
    with pytest.raises(gd.InputError, match="row 2: a quotation mark is not closed"):
        gd.read_index(file(f'date,close,note\n2021-01-04,1,"a\n2021-01-05,2,{later}\n2021-01-06,3,c\n'))


def test_a_remark_may_run_over_two_lines(file):
    text = 'date,close,note\n2021-01-04,100.5,"half day,\nthin"\n2021-01-05,101.25,\n'
    assert gd.read_index(file(text)).to_dict() == CLOSES


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    with pytest.raises(gd.InputError, match=r"There is no file .*absent\.csv"):
        gd.read_index(tmp_path / "absent.csv")
    with pytest.raises(gd.InputError, match="Can't read"):
        gd.read_index(tmp_path)


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"date": ["2021-01-04"], "close": [True]}, "close holds bool, not numbers"),
        ({"date": [[2021, 1, 4]], "close": [1.0]}, "date holds list"),
    ],
)
def test_a_parquet_column_of_the_wrong_type_is_refused(tmp_path, columns, cause):
    pd.DataFrame(columns).to_parquet(tmp_path / "index.parquet")
    with pytest.raises(gd.InputError, match=cause):
        gd.read_index(tmp_path / "index.parquet")
