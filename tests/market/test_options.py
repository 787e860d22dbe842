import gzip

import numpy as np
import pandas as pd
import pytest

import garchdask as gd

CONTRACT = "date,expiry,kind,strike"
CALL, PUT = "2021-01-06,2021-02-05,call,3700", "2021-01-06,2021-02-05,put,3650"


@pytest.mark.parametrize(
    ("header", "call", "put"),
    [
        (f"{CONTRACT},price", "call", "put"),
        ("Quote Date,Expiration,Option Type,Strike Price,Last", "CALL", "Put"),
        ("trade_date,exdate,cp_flag,exercise_price,settle", "C", "p"),
    ],
)
def test_quotes_are_found_under_their_usual_names_and_sorted(file, header, call, put):
    text = f"{header}\n2021-01-06,2021-02-05,{put},3650,61.5\n2021-01-06,2021-02-05,{call},3700,105.25\n"
    assert gd.read_options(file(text)).to_dict("list") == {
        "date": [pd.Timestamp("2021-01-06")] * 2,
        "expiry": [pd.Timestamp("2021-02-05")] * 2,
        "kind": ["call", "put"],
        "strike": [3700, 3650],
        "price": [105.25, 61.5],
    }


def test_optional_columns_are_kept_with_rates_as_decimals(file):
    header = f"{CONTRACT},price,bid,ask,volume,underlying_price,rf_rate,dividend_yield,delta"
    quote = gd.read_options(file(f"{header}\n{CALL},10,9,12,35,3748.14,1.5,0.02,0.5\n")).iloc[0, 4:]
    expected = {"price": 10, "bid": 9, "ask": 12, "volume": 35, "spot": 3748.14}
    assert quote.to_dict() == {**expected, "rate": 0.015, "dividend": 0.02}


def test_the_midpoint_comes_before_the_last_trade_and_a_crossed_quote_has_none(file, caplog):
    quotes = gd.read_options(file(f"{CONTRACT},last,bid,ask\n{CALL},50,9,12\n{PUT},50,12,9\n"))
    np.testing.assert_equal(quotes["price"].to_numpy(), [10.5, np.nan])
    assert "midpoints" in caplog.text


def test_a_folder_gives_its_csv_gzip_and_parquet_files_and_no_others(file, tmp_path):
    file(f"{CONTRACT},price\n{CALL},1\n", "a.csv")
    file(gzip.compress(f"{CONTRACT},price\n{PUT},2\n".encode()), "b.csv.gz")
    pd.read_csv(tmp_path / "a.csv").assign(strike=3800, price=3).to_parquet(tmp_path / "c.parquet")
    file("not a table", "notes.txt")
    file("not a table", "._a.csv")
    assert gd.read_options(tmp_path)["price"].tolist() == [1, 3, 2]


def test_a_folder_without_tables_is_refused(tmp_path):
    with pytest.raises(gd.InputError, match="holds no file that ends in"):
        gd.read_options(tmp_path)


def test_an_exact_repeat_counts_once_and_is_reported(file, caplog):
    assert len(gd.read_options(file(f"{CONTRACT},price\n{CALL},1\n{CALL},1\n"))) == 1
    assert "repeat another exactly: 1." in caplog.text


def test_two_prices_of_one_contract_are_refused_with_both_places(file):
    files = (
        file(f"{CONTRACT},price\n{CALL},1\n", "a.csv"),
        file(f"{CONTRACT},price\n{PUT},1\n{CALL},2\n", "b.csv"),
    )
    with pytest.raises(gd.InputError, match=r"a.csv, row 2, and .*b.csv, row 3, .* 3700 call for 2021-02-05"):
        gd.read_options(files)


def test_files_are_never_read_in_different_units_by_inference(file, tmp_path):
    file(f"{CONTRACT},price,rate\n{CALL},1,0.24\n", "a.csv")
    file(f"{CONTRACT},price,rate\n{PUT},1,0.26\n", "b.csv")
    with pytest.raises(gd.InputError, match=r"decimal in .*a.csv, but like percent in .*b.csv.*--rate-unit"):
        gd.read_options(tmp_path)
    assert gd.read_options(tmp_path, rate_unit="percent")["rate"].tolist() == pytest.approx([0.0024, 0.0026])


def test_the_unit_of_many_files_is_reported_once_and_zero_suits_any(file, tmp_path, caplog):
    for day, rate in ((4, 0), (5, 0.5), (6, 0.75)):
        file(f"{CONTRACT},price,rate\n2021-01-0{day},2021-02-05,call,3700,1,{rate}\n", f"{day}.csv")
    assert gd.read_options(tmp_path)["rate"].tolist() == [0, 0.005, 0.0075]
    assert caplog.text.count("is read as") == 1


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("2021-01-06,2021-02-05,call,1O500,1,1", 'strike "1O500" is not a number'),
        ("2021-01-06,2021-02-05,call,0,1,1", 'strike "0" is not positive'),
        ("2021-01-06,2021-02-05,call,,1,1", "strike is missing"),
        ("2021-01-06,2021-02-05,future,3700,1,1", 'kind "future" is neither call nor put'),
        ("2021-01-06,2021-01-05,call,3700,1,1", 'expiry "2021-01-05" is before the quote'),
        ("2021-01-06,Feb-21,call,3700,1,1", 'expiry "Feb-21" is not a date'),
        (f"{CALL},-99,1", 'price "-99" is negative'),
        (f"{CALL},1,-1", 'volume "-1" is negative'),
    ],
)
def test_a_bad_row_is_named_with_its_cause(file, row, cause):
    with pytest.raises(gd.InputError, match=f"table.csv, row 3: {cause}"):
        gd.read_options(file(f"{CONTRACT},price,volume\n{PUT},1,1\n{row}\n"))


@pytest.mark.parametrize("column", ["date", "expiry", "kind", "strike", "price"])
def test_a_missing_column_is_named(file, column):
    with pytest.raises(gd.InputError, match=f"table.csv has no column for the {column}"):
        gd.read_options(file(f"{CONTRACT},price\n{CALL},1\n".replace(column, "other")))


def test_real_sp500_quotes_read_as_pandas_reads_them(data):
    path = data / "spx/options_2008_2013.csv.gz"
    quotes, raw = gd.read_options(path), pd.read_csv(path)
    raw = raw.sort_values(["date", "expiry", "type", "strike_price"])
    assert (len(quotes), quotes["date"].nunique()) == (131_902, 1_131)
    theirs = raw[["strike_price", "market_price", "underlying_price", "rf_rate", "dividend_yield"]]
    np.testing.assert_allclose(quotes[["strike", "price", "spot", "rate", "dividend"]], theirs, rtol=1e-9)


def test_real_nikkei_quotes_read_as_pandas_reads_them(data):
    path = data / "nikkei/options_2025_2026.parquet"
    quotes, raw = gd.read_options(path), pd.read_parquet(path)
    raw = raw.sort_values(["date", "expiry", "kind", "strike"])
    assert (len(quotes), quotes.groupby(["date", "expiry"]).ngroups) == (322_154, 1_056)
    numbers = ["strike", "price", "spot", "rate"]
    np.testing.assert_array_equal(quotes[numbers], raw[numbers])
