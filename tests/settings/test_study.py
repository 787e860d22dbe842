from pathlib import Path

import pytest

from garchdask import InputError, Study


def test_the_defaults_are_the_papers_design():
    study = Study()
    assert (study.days, study.max_days, study.window, study.paths, study.seed) == ((30,), 120, 1500, 32768, 0)
    assert set(study.models) == {"bs", *(f"{v}-{s}" for v in ("garch", "gjr", "egarch") for s in "ntm")}


@pytest.mark.parametrize(
    "given",
    [{"rate": 0.015}, {"rate": "0.015"}, {"rate": "1.5%"}, {"rate": 1.5, "rate_unit": "percent"}],
)
def test_a_rate_may_be_written_in_either_unit(given):
    assert Study(**given).annual("rate") == pytest.approx(0.015)


def test_a_rate_that_is_no_number_is_a_file():
    assert Study(rate="tbill.csv").rate == Path("tbill.csv")


def test_lists_lose_their_repeats_even_under_another_name():
    study = Study(days="60, 30,60", models="GJR-m, bs,gjr-n-m")
    assert (study.days, study.models) == ((30, 60), ("gjr-m", "bs"))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"windw": 1000}, 'no setting "windw". Did you mean "window"'),
        ({"models": "gjr-x"}, 'no model "gjr-x"'),
        ({"models": ""}, "must name a model"),
        ({"days": "30.5"}, "days can't be '30.5'"),
        ({"days": 0}, "days can't be 0"),
        ({"window": 5}, "window can't be 5"),
        ({"paths": True}, "paths can't be True"),
        ({"seed": -1}, "seed can't be -1"),
        ({"bands": 6}, "bands can't be 6"),
        ({"forward": "spot"}, "must be 'auto' or 'carry'"),
        ({"rate": 1.5}, "--rate 1.5 is 150% a year"),
        ({"rate": "nan"}, "rate can't be"),
        ({"dividend": 2}, "--dividend 2 is 200% a year"),
        ({"since": "01/02/2020"}, "must be a date"),
        ({"since": "2021-01-01", "until": "2020-01-01"}, "is after --until"),
        ({"index": "s3://bucket/index.csv"}, "not a URL"),
        ({"workers": 2, "scheduler": "tcp://127.0.0.1:1"}, "can't go with --scheduler"),
    ],
)
def test_a_bad_setting_is_named(given, message):
    with pytest.raises(InputError, match=message):
        Study(**given)
