"""Every real file loads as it is. Expected values come from pandas, told the layout, or another file."""

import numpy as np
import pandas as pd
import pytest

import garchdask as gd

CONTRACT = ["date", "expiry", "kind", "strike"]
# name: (date column, its format, value column, settings of read_csv)
SERIES = {
    "spx/index.csv": ("Date", "%Y-%m-%d", "Close", {}),
    "spx/vix.csv": ("DATE", "%Y-%m-%d", "CLOSE", {}),
    "nikkei/index_1999_2026.csv": ("Date", "%Y-%m-%d", "Close", {}),
    "nikkei/index_1949_2020.csv": ("DATE", "%Y-%m-%d", "NIKKEI225", {"na_values": "."}),
    "nikkei/vi.csv": ("date", "%Y-%m-%d", "vi", {}),
    "nikkei/sq.csv": ("SpecialQuotationDay", "%Y-%m-%d", "FinalSettlementPrice", {}),
    "dialects/index_investing.csv": ("Date", "%b %d, %Y", "Price", {"thousands": ","}),
    "dialects/index_investing_japanese.csv": ("日付", "%Y-%m-%d", "終値", {}),
    "dialects/index_stooq.csv": ("Date", "%Y-%m-%d", "Close", {}),
    "dialects/index_wsj.csv": ("Date", "%m/%d/%y", "Close", {"skipinitialspace": True}),
    "dialects/index_yfinance_three_headers.csv": ("Price", "%Y-%m-%d", "Close", {"skiprows": [1, 2]}),
    "spx/tbill.csv": ("DATE", "%Y-%m-%d", "DTB3", {"na_values": "."}),
    "nikkei/call_rate.csv": ("date", "%Y-%m-%d", "IRSTCI01JPM156N", {}),
}


def assert_same_quotes(quotes, expected):
    expected = expected.astype(dict.fromkeys(CONTRACT[:2], "datetime64[ns]")).sort_values(
        CONTRACT, ignore_index=True
    )
    pd.testing.assert_frame_equal(quotes[list(expected)], expected, check_dtype=False, rtol=1e-12, atol=1e-15)


@pytest.mark.parametrize("name", SERIES)
def test_histories_and_rates(data, name):
    date, form, column, settings = SERIES[name]
    raw = pd.read_csv(data / name, **settings)
    expected = raw[column].set_axis(pd.to_datetime(raw[date], format=form)).dropna().sort_index()
    read = (
        100 * gd.read_rates(data / name)
        if column in ("DTB3", "IRSTCI01JPM156N")
        else gd.read_index(data / name)
    )
    assert read.index.tolist() == expected.index.tolist()
    np.testing.assert_allclose(read, expected, rtol=1e-14)


def test_the_ministry_of_finances_curve(data):
    path = data / "dialects/rates_mof_jgb.csv"
    raw = pd.read_csv(path, encoding="cp932", skiprows=1, index_col=0, na_values="-")
    rates = gd.read_rates(path)
    np.testing.assert_allclose(100 * rates, raw.bfill(axis=1)["1年"], rtol=1e-14)
    for written, date in (("S49.9.24", "1974-09-24"), ("H9.4.9", "1997-04-09"), ("R8.6.30", "2026-06-30")):
        between = raw.loc[written, ["2年", "3年"]].mean() / 100
        assert gd.read_rates(path, years=2.5)[date] == pytest.approx(between)


@pytest.mark.parametrize("name", ["dem_gbp.csv", "usd_gbp.csv"])
def test_a_series_without_dates_is_refused_with_the_flag_that_names_them(data, name):
    with pytest.raises(gd.InputError, match=r"no column for the date.*--index-columns date="):
        gd.read_index(data / "benchmarks" / name)


def test_the_sp500_panel(data):
    path = data / "spx/options_2008_2013.csv.gz"
    names = {"type": "kind", "strike_price": "strike", "market_price": "price", "underlying_price": "spot"}
    raw = pd.read_csv(path).rename(columns={**names, "rf_rate": "rate", "dividend_yield": "dividend"})
    assert len(raw) == 131_902
    assert_same_quotes(gd.read_options(path), raw.drop(columns=["option_symbol", "maturity"]))


def test_the_nikkei_panel(data):
    path = data / "nikkei/options_2025_2026.parquet"
    assert_same_quotes(gd.read_options(path), pd.read_parquet(path))


def test_the_settlement_files_hold_what_was_converted_and_the_holiday_adds_no_date(data):
    quotes = gd.read_options(data / "nikkei/jpx_settlement")
    named = pd.to_datetime([path.name[-15:-7] for path in sorted((data / "nikkei/jpx_settlement").iterdir())])
    dates = named.where(named != "2025-07-21", pd.Timestamp("2025-07-18"))
    assert quotes["date"].unique().tolist() == dates.tolist()
    converted = pd.read_parquet(data / "nikkei/options_2025_2026.parquet")
    near = quotes[(quotes["expiry"] - quotes["date"]).dt.days <= 130].reset_index(drop=True)
    assert_same_quotes(near, converted[pd.to_datetime(converted["date"]).isin(dates)])


@pytest.mark.parametrize(
    ("product", "count"), [("NK225", 8354), ("NK225M", 1924), ("TOPIX", 1792), ("JPX400", 1572)]
)
def test_the_exchanges_two_files_of_one_day_list_the_same_contracts(data, product, count):
    """One dates its expiries by days to maturity, and the other by the calendar."""
    settled = gd.read_options(data / "dialects/rb20260317.csv.gz", product=product)
    theory = gd.read_options(data / "dialects/ose20260317tp.csv.gz", product=product)
    assert (len(settled), settled["date"].unique().tolist()) == (count, [pd.Timestamp("2026-03-17")])
    assert_same_quotes(theory, settled[[*CONTRACT, "spot"]])


def test_the_prices_of_one_nikkei_strike(data):
    def prices(name, **settings):
        quotes = gd.read_options(data / "dialects" / name, **settings)
        return quotes["price"][(quotes["expiry"] == "2026-04-10") & (quotes["strike"] == 50_000)].tolist()

    assert prices("rb20260317.csv.gz")[0] == 4095
    assert prices("ose20260317tp.csv.gz") == [4122.56, 779.99]
    assert prices("ose20260317tp.csv.gz", price="close") == [4700, 780]


@pytest.mark.parametrize("root", ["SPX", "SPXW"])
def test_the_2019_chains(data, root):
    raw = pd.concat(pd.read_csv(path) for path in (data / "spx/chains_2019").iterdir())
    raw = raw[raw["optionroot"].str[:-15] == root].rename(columns={"type": "kind", "underlying_last": "spot"})
    dates = {
        ours: pd.to_datetime(raw[theirs], format="%m/%d/%Y")
        for ours, theirs in (("date", "quotedate"), ("expiry", "expiration"))
    }
    expected = raw.assign(**dates)[[*CONTRACT, "bid", "ask", "volume", "spot"]]
    assert_same_quotes(gd.read_options(data / "spx/chains_2019", product=root), expected)


@pytest.mark.parametrize("root", ["SPX", "SPXW"])
def test_cboes_download_of_2022(data, root):
    path = data / "dialects/options_cboe_2022.csv"
    raw = pd.read_csv(path, skiprows=3)
    raw = raw[raw["Calls"].str[:-15] == root]
    shared = {"date": "2022-06-10", "expiry": pd.to_datetime(raw["Expiration Date"], format="%a %b %d %Y")}
    sides = [
        pd.DataFrame({**shared, "kind": kind, "strike": raw["Strike"], "spot": 3900.8601}).assign(
            **{name.lower(): raw[name + mark] for name in ("Bid", "Ask", "Volume")}
        )
        for kind, mark in (("call", ""), ("put", ".1"))
    ]
    assert_same_quotes(gd.read_options(path, product=root), pd.concat(sides))


def test_cboes_download_of_2011(data):
    path = data / "dialects/options_cboe_2011.csv"
    quotes, raw = gd.read_options(path), pd.read_csv(path, skiprows=2)
    assert quotes[["date", "spot"]].drop_duplicates().to_numpy().tolist() == [
        [pd.Timestamp("2011-01-24"), 1290.59]
    ]
    for kind, mark in (("call", ""), ("put", ".1")):
        own = quotes[quotes["kind"] == kind]
        names = own["expiry"].dt.strftime("%y %b ") + own["strike"].map("{:.2f}".format)
        theirs = zip(
            raw["Calls"].str.split(" (", regex=False).str[0],
            raw["Bid" + mark],
            raw["Ask" + mark],
            strict=True,
        )
        assert sorted(zip(names, own["bid"], own["ask"], strict=True)) == sorted(theirs)
    assert quotes["expiry"].unique()[:3].strftime("%m-%d").tolist() == ["01-28", "02-19", "03-19"]


@pytest.mark.parametrize("root", ["SPX", "SPXW"])
def test_yfinances_chains(data, root):
    path = data / "dialects/options_yfinance.csv"
    with pytest.raises(gd.InputError, match="--quote-date"):
        gd.read_options(path)
    raw = pd.read_csv(path).rename(columns={"option_type": "kind", "expiration": "expiry"})
    raw = raw[raw["contractSymbol"].str[:-15] == root]
    expected = raw.assign(date="2026-01-30", traded=raw["lastTradeDate"].str.startswith("2026-01-30"))
    quotes = gd.read_options(path, quote_date="2026-01-30", product=root)
    assert_same_quotes(quotes, expected[[*CONTRACT, "bid", "ask", "traded"]])


@pytest.mark.parametrize("name", ["vix_near.tsv", "vix_next.tsv"])
def test_the_chains_of_cboes_worked_example(data, name):
    path = data / "benchmarks" / name
    with pytest.raises(gd.InputError, match=r"--quote-date.*--quote-expiry"):
        gd.read_options(path)
    quotes, raw = gd.read_options(path, quote_date="2014-09-22", quote_expiry="2014-10-17"), np.loadtxt(path)
    np.testing.assert_array_equal(
        quotes[["strike", "bid", "ask"]], np.vstack([raw[:, :3], raw[:, [0, 3, 4]]])
    )
