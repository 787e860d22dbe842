import pandas as pd
import pytest

import garchdask as gd


def test_closes_come_ascending_without_closed_days_and_repeats(file):
    closes = gd.read_index(file("DATE,N225\n2021-01-06,3\n2021-01-05,.\n2021-01-04,1\n2021-01-06,3\n"))
    assert isinstance(closes.index, pd.DatetimeIndex)
    assert list(closes.items()) == [(pd.Timestamp("2021-01-04"), 1), (pd.Timestamp("2021-01-06"), 3)]


@pytest.mark.parametrize(
    "header",
    ["Date,Adj Close,Close", "observation_date,open,price", "Trade Date,Volume,ADJ_CLOSE", ",open,close"],
)
def test_the_close_is_found_under_its_usual_names(file, header):
    assert gd.read_index(file(f"{header}\n2021-01-04,1,2\n")).tolist() == [2]


@pytest.mark.parametrize("date", ["2021/1/4", "2021.01.04", "20210104", "2021-01-04 23:00:00-05:00"])
def test_a_date_that_starts_with_its_year_is_read_as_written(file, date):
    assert gd.read_index(file(f"date,close\n{date},1\n")).index[0] == pd.Timestamp("2021-01-04")


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("2021-01-05,1O5", 'row 3: close "1O5" is not a number'),
        ('2021-01-05,"1,050"', 'row 3: close "1,050" is not a number'),
        ('2021-01-05,"1\t5"', r'row 3: close "1\\t5" is not a number'),
        ("2021-01-05,inf", 'row 3: close "inf" is not a finite number'),
        ("2021-01-05,0", 'row 3: close "0" is not positive'),
        ("2021-01-05,-0.3", "row 3: .*index levels, not returns"),
        ("01/05/2021,100", 'row 3: date "01/05/2021" is not a date'),
        ("2021-02-30,100", 'row 3: date "2021-02-30" is not a date'),
        (",100", "row 3: date is missing"),
        ("2021-01-04,101", "rows 2 and 3: 2021-01-04 has two values of close, 100 and 101"),
    ],
)
def test_a_bad_row_is_named_with_its_cause(file, row, cause):
    with pytest.raises(gd.InputError, match=f"table.csv, {cause}"):
        gd.read_index(file(f"date,close\n2021-01-04,100\n{row}\n2021-01-06,102\n"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2021-01-04,100\n2021-01-05,101\n", "no column for the date"),
        ("Report,,\ndate,open,close\n2021-01-04,1,2\n", "no column for the date. Its columns are Report"),
        ("date,open\n2021-01-04,100\n", "no column for the close. Its columns are date, open"),
        ("date,spx,ndx\n2021-01-04,1,2\n", "no column for the close"),
        ("date,close,Close\n2021-01-04,1,2\n", '2 columns named "close"'),
        ("date,close\n2021-01-04,.\n", "no numbers in its column close"),
    ],
)
def test_no_column_is_guessed(file, text, cause):
    with pytest.raises(gd.InputError, match=f"table.csv has {cause}"):
        gd.read_index(file(text))


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("spx/index.csv", "Close"),
        ("nikkei/index_1999_2026.csv", "Close"),
        ("nikkei/index_1949_2020.csv", "NIKKEI225"),
    ],
)
def test_real_histories_read_as_pandas_reads_them(data, name, column):
    expected = pd.read_csv(data / name, index_col=0, parse_dates=True, na_values=".")[column].dropna()
    closes = gd.read_index(data / name)
    assert closes.index.tolist() == expected.index.tolist()
    assert closes.to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-14)
