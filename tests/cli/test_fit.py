import io

import pandas as pd
import pytest

import garchdask as gd
from tests import synthetic

ENDS = ["2020-10-30", "2020-11-30", "2020-12-31"]


@pytest.fixture
def fit(cli, settings):
    flags = ["--window", 1000, "--models", "garch-n", "--since", "2020-10-01", "--workers", 1]
    return lambda *more: cli("fit", "--index", settings["index"], *flags, "--format", "csv", *more)


@pytest.fixture(scope="module")
def expected():
    returns = 100 * synthetic.closes().pct_change()
    return pd.DataFrame([dict(gd.fit(returns[:end].iloc[-1000:], "garch-n").params) for end in ENDS], ENDS)


def test_each_window_ends_on_a_months_last_trading_day(fit, expected):
    rows = pd.read_csv(io.StringIO(fit("--each").out), index_col=["date", "parameter"])
    assert rows["estimate"].to_dict() == pytest.approx(expected.stack().to_dict(), rel=1e-5)


def test_the_summary_gives_each_parameters_mean_and_range(fit, expected):
    done = fit()
    summary = pd.read_csv(io.StringIO(done.out), index_col="quantity").iloc[:3]
    for name in ("mean", "min", "max"):
        assert summary[name].to_dict() == pytest.approx(expected.agg(name).to_dict(), rel=1e-5)
    assert "Windows: 3, ending from 2020-10-30 to 2020-12-31." in done.err


def test_a_kept_store_has_fits_but_no_prices_or_errors(fit, cli, tmp_path):
    store = tmp_path / "fits.zarr"
    assert fit("--each", "--out", store).out == cli("export", store, "fits").out
    for done in (cli("errors", store), cli("export", store, "prices", "--format", "json")):
        assert (done.status, done.out) == (2, "")
        assert "holds no" in done.err
