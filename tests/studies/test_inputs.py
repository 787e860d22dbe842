import numpy as np
import pandas as pd
import pytest
import xarray as xr

import garchdask as gd
from garchdask.studies.plans.planning import plan_study
from tests import synthetic


def test_a_study_of_frames_equals_one_of_their_files(settings, results, tmp_path):
    frames = {"index": gd.read_index(settings["index"]), "options": pd.read_csv(settings["options"])}
    again = gd.run({**settings, **frames}, models="gjr-n,bs", out=tmp_path / "frames.zarr")
    xr.testing.assert_equal(again.prices["price"], results.prices["price"].sel(model=["gjr-n", "bs"]))
    assert again.attrs["study"]["options"] == ["<DataFrame of 144 rows>"]
    assert [len(item["sha256"]) for item in again.attrs["inputs"]] == [64, 64]


def test_each_chain_takes_the_curves_rate_for_its_expiry(settings):
    curve = pd.DataFrame({"1M": 1.0, "3M": 3.0}, pd.bdate_range("2016", "2021", name="date"))
    plan = plan_study(gd.Study(**{**settings, "rate": curve}))
    # 30 days are less than a twelfth of a year.
    expected = {30: 0.01, 60: 0.01 + 0.02 * (60 / 365 - 1 / 12) / (2 / 12)}
    assert dict(zip(plan.chains["days"], plan.chains["rate"], strict=True)) == pytest.approx(expected)
    assert set(plan.history.daily_rates) == {0.01}


def test_closes_filled_forward_to_weekends_change_no_return_and_no_step(settings, caplog):
    plain = plan_study(gd.Study(**settings))
    filled = plan_study(gd.Study(**{**settings, "index": synthetic.closes().asfreq("D").ffill()}))
    np.testing.assert_array_equal(filled.history.returns, plain.history.returns)
    assert filled.chains["steps"].tolist() == plain.chains["steps"].tolist()
    assert "fill a closed day with the last close: 520." in caplog.text


def test_products_that_meet_on_one_day_through_a_holiday_are_never_merged(settings):
    quotes = pd.read_csv(settings["options"]).assign(root="SPX")
    weekly = quotes.query("expiry == '2020-10-16'").assign(root="SPXW", expiry="2020-10-15")
    weekly["strike"] += 5
    index = synthetic.closes().drop(pd.Timestamp("2020-10-16"))
    plan = plan_study(gd.Study(**{**settings, "index": index, "options": [quotes, weekly], "days": 29}))
    assert plan.skipped["reason"].tolist() == ["two listed expiries on one trading day"]
