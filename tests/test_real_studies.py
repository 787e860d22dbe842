"""The main study on real quotes, from the command line."""

import io

import pandas as pd
import pytest

import garchdask as gd
from garchdask.engine.plan import plan_study


def test_the_sp500_study(cli, data, tmp_path):
    files = "--index", data / "spx/index.csv", "--options", data / "spx/options_2008_2013.csv.gz"
    assert cli("run", *files, "--forward", "carry", "--out", tmp_path / "spx.zarr").status == 0
    results = gd.open_results(tmp_path / "spx.zarr")
    assert (
        results.prices["price"].count(["expiry", "days", "kind", "strike"]).to_numpy().tolist() == [3040] * 10
    )
    assert int(results.prices["date"].count()) == 72
    assert not (results.fits["status"] == "failed").any()

    errors = pd.read_csv(io.StringIO(cli("errors", tmp_path / "spx.zarr", "--format", "csv").out))
    puts = errors.query("kind == 'put' and moneyness == 'all'").set_index("model")["rmser"]
    # From a separate, rough calculation.
    rough = {"bs": 0.58, "garch-n": 0.45, "gjr-n": 0.40, "egarch-n": 0.35}
    assert puts[list(rough)].to_dict() == pytest.approx(rough, abs=0.005)


def test_the_nikkei_study_prices_every_quote_on_the_forward_of_its_chain(cli, data, tmp_path):
    files = (
        "--index",
        data / "nikkei/index_1999_2026.csv",
        "--options",
        data / "nikkei/options_2025_2026.parquet",
    )
    assert cli("run", *files, "--calendar", "XTKS", "--out", tmp_path / "nikkei.zarr").status == 0
    assert "RMSER" in cli("errors", tmp_path / "nikkei.zarr").out
    prices = gd.open_results(tmp_path / "nikkei.zarr").prices.sel(days=30).compute()
    assert (prices["price"].notnull() == prices["market"].notnull()).all()
    assert (prices["forward_source"] == "parity").all()
    # Calls and puts at the money then have the same errors, even in the chain that spans the March dividends.
    call, put = (
        (prices["price"] - prices["market"]).where(abs(prices["moneyness"] - 1) < 0.01).transpose("kind", ...)
    )
    assert abs((call - put).median(["model", "strike"])).max() < 10


def test_every_quote_within_120_days_is_in_a_daily_plan(data):
    files = {"index": data / "spx/index.csv", "options": data / "spx/options_2008_2013.csv.gz"}
    plan = plan_study(gd.Study(**files, days="all"))
    quotes = pd.read_csv(files["options"], parse_dates=["date", "expiry"])
    sessions = pd.DatetimeIndex(plan.history.dates)
    expiry = sessions[sessions.get_indexer(quotes["expiry"], method="ffill")]
    days = (expiry - quotes["date"]).dt.days
    assert sum(chain.wanted.sum() for chain in plan.chains) == days.between(1, 120).sum()
