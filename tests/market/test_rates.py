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


@pytest.mark.parametrize("name", ["spx/tbill.csv", "nikkei/call_rate.csv"])
def test_real_rates_are_read_as_percent(data, name):
    percent = pd.read_csv(data / name, index_col=0, parse_dates=True, na_values=".").iloc[:, 0].dropna()
    assert gd.read_rates(data / name).to_dict() == pytest.approx((percent / 100).to_dict())
