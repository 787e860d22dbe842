import numpy as np
import pytest

from garchdask import InputError
from garchdask.market.calendar import checked_calendar, monthly_expiries, trading_days

day = np.datetime64


def dates(*texts):
    return np.array(texts, "datetime64[D]")


# Easter 2019: New York closed on Friday 19 April.
EASTER = trading_days(dates("2019-04-17", "2019-04-18", "2019-04-22", "2019-04-23"), day("2019-04-23"), None)


def test_a_closed_day_moves_back_to_the_last_trading_day():
    moved = EASTER.on_or_before(dates("2019-04-01", "2019-04-19", "2019-04-20", "2019-04-22"))
    assert moved.astype(str).tolist() == ["2019-04-01", "2019-04-18", "2019-04-18", "2019-04-22"]


def test_the_count_leaves_out_the_first_day_and_includes_the_last():
    assert EASTER.count(day("2019-04-17"), day("2019-04-22")) == 2


@pytest.mark.parametrize(("last", "gap"), [("2019-04-18", 1), ("2019-04-19", 4), ("2019-04-23", 4)])
def test_a_gap_that_a_span_ends_in_counts_in_full(last, gap):
    assert [EASTER.has_gap(day("2019-04-17"), day(last), days) for days in (gap - 1, gap)] == [True, False]


@pytest.mark.parametrize(
    ("calendar", "later"),
    [("XTKS", ["05-02", "05-07"]), (None, ["05-02", "05-05", "05-06", "05-07"])],
)
def test_past_the_index_file_days_come_from_the_calendar_or_are_weekdays(calendar, later):
    days = trading_days(dates("2025-04-28", "2025-05-01"), day("2025-05-07"), calendar).days
    assert days.astype(str).tolist() == [f"2025-{text}" for text in ("04-28", "05-01", *later)]


def test_a_calendar_reaches_back_more_than_twenty_years():
    days = trading_days(dates("2001-09-10"), day("2001-09-17"), "XNYS")
    assert days.count(day("2001-09-10"), day("2001-09-17")) == 1


def test_years_that_a_calendar_lacks_are_refused():
    with pytest.raises(InputError, match="XTKS doesn't cover 1990-01-05"):
        trading_days(dates("1990-01-04"), day("1990-02-09"), "XTKS")


def test_a_calendar_is_named_in_any_case_and_a_misspelt_one_gets_a_suggestion():
    assert checked_calendar("xtks") == "XTKS"
    with pytest.raises(InputError, match='Did you mean "XTKS"'):
        checked_calendar("XTKSS")


@pytest.mark.parametrize(("week", "expected"), [(2, ["01-08", "02-12"]), (3, ["01-15", "02-19"])])
def test_monthly_expiries_are_the_nth_fridays(week, expected):
    found = monthly_expiries(day("2021-01-31"), day("2021-02-01"), week)
    assert found.astype(str).tolist() == [f"2021-{text}" for text in expected]
