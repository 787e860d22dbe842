import json

import pytest

from garchdask import Study
from garchdask.settings import effects
from garchdask.settings.effects import CALIBRATING, METHOD, comparable, hashed


def test_a_fingerprint_hashes_the_same_text_as_in_release_1():
    record = Study(
        **{"window": 600, "truncation": 70, "paths": 800, "seed": 9, "day_count": "trading", "bands": 7},
        **{
            "step": "calendar",
            "rate": "2%",
            "dividend": 0.01,
            "price": "mid",
            "product": "spx",
            "spacing": 25,
        },
        calendar="XNYS",
        expires="close",
    ).record()
    assert json.dumps(hashed(record, (*METHOD, "bands"))) == (
        '[600, 70, "calendar", "sobol", 800, 9, "auto", 0.02, 0.01, "XNYS", "trading", "mid", ["SPX"], 7]'
    )
    assert json.dumps(hashed(record, CALIBRATING)) == '["fd", "seven", 25.0]'


@pytest.fixture
def with_lag(monkeypatch):
    """The default record of a release that has one more setting."""
    record = {**Study().record(), "lag": 1}
    monkeypatch.setattr(effects, "_defaults", lambda: record)
    return record


def test_a_later_setting_changes_a_fingerprint_only_away_from_its_default(with_lag):
    before = hashed(Study().record(), METHOD)
    assert hashed(with_lag, (*METHOD, "lag")) == before
    assert hashed({**with_lag, "lag": 2}, (*METHOD, "lag")) != before


def test_a_store_that_is_older_than_a_setting_was_made_with_its_default(with_lag):
    assert comparable(Study().record(), "lag") == 1
