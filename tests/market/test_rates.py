import pandas as pd
import pytest

import garchdask as gd


@pytest.mark.parametrize(
    ("header", "value", "unit", "expected"),
    [
        ("rate", 0.015, "decimal", 0.015),
        ("rate", 1.5, "percent", 0.015),
        ("rate", -0.5, "percent", -0.005),
        ("Rate (%)", 0.1, "percent", 0.001),
        ("DTB3", 0.05, "percent", 0.0005),
    ],
)
def test_the_unit_is_inferred_and_reported(file, caplog, header, value, unit, expected):
    assert gd.read_rates(file(f"date,{header}\n2021-01-04,{value}\n")).tolist() == pytest.approx([expected])
    assert f"table.csv: {header} is read as {unit}" in caplog.text


@pytest.mark.parametrize(("unit", "value", "expected"), [("percent", 0.1, 0.001), ("decimal", 0.4, 0.4)])
def test_a_stated_unit_is_taken_without_remark(file, caplog, unit, value, expected):
    assert gd.read_rates(file(f"date,rate\n2021-01-04,{value}\n"), unit).tolist() == pytest.approx([expected])
    assert not caplog.text


@pytest.mark.parametrize(
    ("value", "unit", "cause"),
    [
        ("3750", None, 'table.csv, row 2: rate "3750" as percent is over 100%'),
        ("1.5", "decimal", 'table.csv, row 2: rate "1.5" as decimal is over 100%.*--rate-unit'),
        ("low", None, 'table.csv, row 2: rate "low" is not a number'),
        (".", None, "table.csv has no numbers"),
        ("1.5", "bp", 'must be "percent" or "decimal"'),
    ],
)
def test_a_bad_rate_is_refused(file, value, unit, cause):
    with pytest.raises(gd.InputError, match=cause):
        gd.read_rates(file(f"date,rate\n2021-01-04,{value}\n"), unit)


TREASURY = 'Date,"1 Mo","1.5 Month","3 Mo","1 Yr"\n01/15/2021,,,2.00,5.00\n01/14/2021,1.00,1.20,2.00,\n'


@pytest.mark.parametrize(
    ("years", "percent"),
    [(0, [1, 2]), (1.25 / 12, [1.1, 2]), (0.25, [2, 2]), (0.5, [2, 3]), (1, [2, 5]), (30, [2, 5])],
)
def test_a_curve_is_linear_between_each_days_maturities_and_flat_beyond(file, years, percent):
    assert (100 * gd.read_rates(file(TREASURY), years=years)).tolist() == pytest.approx(percent)


@pytest.mark.parametrize(
    "header",
    [
        "6 Mo,2 Yr",
        "6M,2Y",
        "DGS6MO,DGS2",
        "DTB6,GS2",
        "BC_6MONTH,BC_2YEAR",
        "6ヶ月,2年",
        "6-month,2-year (%)",
    ],
)
def test_maturities_are_known_by_their_usual_headers(file, header):
    rates = gd.read_rates(file(f"date,{header}\n2021-01-04,-0.5,1.0\n"), years=1)
    assert rates.tolist() == pytest.approx([0])


def test_treasury_bills_give_their_yield_not_their_discount(file):
    header = ",".join(f"{n} WEEKS {what}" for n in (4, 13) for what in ("BANK DISCOUNT", "COUPON EQUIVALENT"))
    assert gd.read_rates(file(f"Date,{header}\n01/14/2021,4.9,5.0,5.1,5.2\n")).tolist() == [0.05]


def test_a_title_tells_the_unit_of_japans_small_rates(file, caplog):
    text = "国債金利情報,,(単位 : %)\n基準日,1Y,2Y\nR3.1.4,-0.125,-\n※最新のデータは翌営業日です。"
    assert gd.read_rates(file(text.encode("cp932"))).to_dict() == {pd.Timestamp("2021-01-04"): -0.00125}
    assert "percent (by the title)" in caplog.text


def test_files_of_single_maturities_make_a_curve(file, tmp_path):
    file("DATE,DGS6MO\n2021-01-04,1\n", "a.csv")
    file("DATE,DGS1\n2021-01-04,2\n", "b.csv")
    assert gd.read_rates(tmp_path, years=0.75).tolist() == pytest.approx([0.015])
    file("DATE,rate\n2021-01-04,3\n", "c.csv")
    with pytest.raises(gd.InputError, match="don't make one curve"):
        gd.read_rates(tmp_path)


def test_a_setting_takes_one_column_of_a_curve(file):
    assert gd.read_rates(file(TREASURY), columns="rate=3 Mo").tolist() == [0.02, 0.02]


@pytest.mark.parametrize(
    "header", ["Date,1 Mo,3 Mo", "observation_date,ANY,", "DATE,JPY3MTD156N,", "Date,Close,Open,High,Low"]
)
def test_a_known_publishers_rates_are_in_percent_however_small(file, header):
    row = "2021-05-14" + ",0.01" * header.rstrip(",").count(",")
    assert gd.read_rates(file(f"{header}\n{row}\n")).tolist() == [0.0001]


@pytest.mark.parametrize("header", ["rate,5d,20d", "Close,Change 1D,Change 1M", "DGS3MO,T10Y3M,AAA10Y"])
def test_changes_and_spreads_are_no_maturities(file, header):
    assert gd.read_rates(file(f"date,{header}\n2021-05-14,1,2,3\n"), years=1).tolist() == [0.01]
