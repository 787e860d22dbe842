import numpy as np
import pandas as pd
import pytest
import xarray as xr

import garchdask as gd
from garchdask.analysis.errors import Screen, error_table

METRICS = ["count", "me", "rmse", "mer", "rmser", "maer"]


@pytest.fixture(scope="module")
def rows(results):
    """One row for each quote and model, by way of xarray alone."""
    cube = xr.open_zarr(results.path, group="prices")
    rows = cube[["price", "market", "volume", "spot", "date"]].to_dataframe().dropna().reset_index()
    ratio = rows["spot"] / rows["strike"]
    inside = [ratio < 0.91, ratio < 0.97, ratio <= 1.03, ratio <= 1.09]
    labels = np.array(["DOTM", "OTM", "ATM", "ITM", "DITM"])
    band = np.select(inside, range(4), 4)
    return rows.assign(moneyness=np.where(rows["kind"] == "call", labels[band], labels[::-1][band]))


def direct(rows, keys):
    def metrics(group):
        error = group["price"] - group["market"]
        ratio = error / group["market"]
        root = [np.sqrt(np.mean(values**2)) for values in (error, ratio)]
        return [len(group), error.mean(), root[0], ratio.mean(), root[1], ratio.abs().mean()]

    return {key: pytest.approx(metrics(group)) for key, group in rows.groupby(keys)}


def by_key(table, keys):
    return {key: list(values) for key, *values in table.set_index(keys)[METRICS].itertuples()}


@pytest.mark.parametrize("by", ["moneyness", "expiry", "days"])
def test_errors_and_their_totals_match_a_direct_calculation(results, rows, by):
    keys = ["model", "kind", by]
    both = pd.concat([rows.astype({by: str}), rows.assign(**{by: "all"})])
    assert by_key(results.errors(by=by), keys) == direct(both, keys)


def test_the_errors_cube_matches_a_direct_calculation(results, rows):
    cube = xr.open_zarr(results.path, group="errors").to_dataframe().reset_index()
    keys = ["expiry", "model", "kind", "moneyness"]
    assert by_key(cube[cube["count"] > 0], keys) == direct(rows, keys)
    assert cube.loc[cube["count"] == 0, METRICS[1:]].isna().all(axis=None)


@pytest.mark.parametrize(
    ("filters", "query"),
    [
        ({"min_volume": 300}, "volume >= 300"),
        ({"min_price": 20}, "market >= 20"),
        ({"since": "2020-09-16"}, "date >= '2020-09-16'"),
        ({"until": "2020-09-16", "min_volume": 500}, "date <= '2020-09-16' and volume >= 500"),
    ],
)
def test_filters_are_inclusive(results, rows, filters, query):
    totals = results.errors(**filters).query("moneyness == 'all'")
    assert by_key(totals, ["model", "kind"]) == direct(rows.query(query), ["model", "kind"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"min_price": 1e9}, "No quote passes"),
        ({"bands": 6}, "5 or 7 bands"),
        ({"by": "strike"}, "not by 'strike'"),
        ({"since": "May"}, 'since "May" is not a date'),
    ],
)
def test_a_bad_question_is_refused(results, arguments, message):
    with pytest.raises(gd.InputError, match=message):
        results.errors(**arguments)


def chunk(*prices):
    quote = {"model": "gjr-n", "kind": "put", "expiry": 0, "days": 30, "moneyness": 1.0, "market": 10.0}
    return pd.DataFrame({**quote, "price": prices})


def test_chunks_of_unequal_size_reduce_to_the_metrics_of_the_whole():
    total = error_table([chunk(13.0), chunk(6.0, 10.0, 10.0)], 5, "moneyness", Screen()).iloc[-1]
    assert total[METRICS].tolist() == pytest.approx([4, -0.25, 2.5, -0.025, 0.25, 0.175])


def test_a_quote_without_a_model_price_is_reported_and_not_counted(caplog):
    total = error_table([chunk(12.0, np.nan)], 5, "moneyness", Screen()).iloc[-1]
    assert (total["count"], total["me"]) == (1, 2)
    assert "without a price: gjr-n 1." in caplog.text
