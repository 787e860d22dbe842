import numpy as np
import pandas as pd
import pytest

from garchdask import InputError
from garchdask.market.history import History

CLOSES = pd.Series([100.0, 110.0, 99.0, 99.0], pd.bdate_range("2021-01-07", periods=4))


def rates(by_date):
    return pd.Series(list(by_date.values()), pd.to_datetime(list(by_date))).to_frame(0.0)


def test_returns_are_simple_and_in_percent():
    np.testing.assert_allclose(History("index", CLOSES).returns, [np.nan, 10, -10, 0])


def test_each_day_has_the_latest_rate_known_by_then():
    known = rates({"2021-01-01": 0.01, "2021-01-09": 0.02, "2021-01-12": 0.03, "2021-01-13": 0.04})
    assert History("index", CLOSES, known).daily_rates.tolist() == [0.01, 0.01, 0.02, 0.03]


def test_a_curve_gives_fits_its_shortest_rate_and_prices_that_of_their_expiry():
    curve = pd.DataFrame(
        {0.25: [0.01, 0.05], 0.75: [0.03, 0.09]}, pd.to_datetime(["2021-01-07", "2021-01-12"])
    )
    history = History("index", CLOSES, curve)
    assert history.daily_rates.tolist() == [0.01, 0.01, 0.01, 0.05]
    assert history.rates_on([2, 3], 0.5) == pytest.approx([0.02, 0.07])


def test_a_rate_is_recent_for_45_days_and_never_before_its_date():
    history = History("index", CLOSES, rates({"2020-11-24": 0.01}))
    assert history.fresh_rates.tolist() == [True, True, False, False]
    history = History("index", CLOSES, rates({"2021-01-11": 0.01}))
    assert history.fresh_rates.tolist() == [False, False, True, True]


def test_weekly_closes_are_refused():
    with pytest.raises(InputError, match="every 7 days"):
        History("index", CLOSES.set_axis(pd.date_range("2021-01-08", periods=4, freq="7D")))
