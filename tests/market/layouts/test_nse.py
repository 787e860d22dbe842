"""Synthetic quotes in the layouts of India's National Stock Exchange."""

import numpy as np
import pytest

import garchdask as gd

BHAVCOPIES = {
    "since 2024": (
        "TradDt,FinInstrmTp,TckrSymb,XpryDt,FininstrmActlXpryDt,StrkPric,OptnTp,ClsPric,SttlmPric,TtlTradgVol\n"
        "2022-03-10,IDF,NIFTY,2022-03-31,2022-03-31,,,16610,16610,900\n"
        "2022-03-10,IDO,NIFTY,2022-03-31,2022-03-31,16500.00,CE,405,405,70\n"
        "2022-03-10,IDO,NIFTY,2022-03-31,2022-03-31,16550.00,CE,1210,377,0\n"
        "2022-03-10,IDO,BANKNIFTY,2022-03-31,2022-03-31,34000.00,PE,800,800,5\n"
    ),
    "older": (
        "INSTRUMENT,SYMBOL,EXPIRY_DT,STRIKE_PR,OPTION_TYP,CLOSE,SETTLE_PR,CONTRACTS,TIMESTAMP,\n"
        "FUTIDX,NIFTY,31-Mar-2022,0,XX,16610,16610,900,10-MAR-2022,\n"
        "OPTIDX,NIFTY,31-Mar-2022,16500,CE,405,405,70,10-MAR-2022,\n"
        "OPTIDX,NIFTY,31-Mar-2022,16550,CE,1210,377,0,10-MAR-2022,\n"
        "OPTIDX,BANKNIFTY,31-Mar-2022,34000,PE,800,800,5,10-MAR-2022,\n"
    ),
}
HISTORY = "Symbol,Date,Expiry,Option type,Strike Price,Close,Settle Price,No. of contracts,Underlying Value\n"


@pytest.mark.parametrize("form", BHAVCOPIES)
def test_a_bhavcopy_gives_the_nifty_options_and_counts_the_rest(file, caplog, form):
    path = file(BHAVCOPIES[form])
    quotes = gd.read_options(path)
    assert quotes[["strike", "price"]].to_numpy().tolist() == [[16500, 405], [16550, 377]]
    assert f"{quotes['date'][0]:%F} {quotes['expiry'][0]:%F}" == "2022-03-10 2022-03-31"
    assert "futures or other instruments: 1. First: row 2" in caplog.text
    assert "of another product: 1. First: row 5" in caplog.text
    np.testing.assert_equal(gd.read_options(path, price="close")["price"].to_numpy(), [405, np.nan])
    assert gd.read_options(path, product="BANKNIFTY")["price"].tolist() == [800]
    assert set(gd.check(files=[path])["role"]) == {"options"}


def test_a_dash_in_a_history_is_no_trade(file):
    rows = "".join(
        f"NIFTY,10-Mar-2022,31-Mar-2022,CE,{row},16594.90\n"
        for row in ("16500,405,405,70", "16550,1210,377,-")
    )
    quotes = gd.read_options(file(HISTORY + rows), price="close")
    np.testing.assert_equal(
        quotes[["price", "volume", "spot"]].to_numpy(), [[405, 70, 16594.9], [np.nan, 0, 16594.9]]
    )


def test_a_chain_has_lakhs_and_stale_last_prices(file):
    text = (
        "CALLS,,PUTS\n,CHNG IN OI,VOLUME,LTP,BID,ASK,STRIKE,BID,ASK,LTP,VOLUME,CHNG IN OI,\n"
        ',5,"1,02,34,567",405,404,406,"16,500.00",300,302,111,-,-,\n'
    )
    quotes = gd.read_options(file(text), quote_date="2022-03-10", quote_expiry="2022-03-31", price="close")
    np.testing.assert_equal(quotes[["price", "volume"]].to_numpy(), [[405, 10_234_567], [np.nan, 0]])
