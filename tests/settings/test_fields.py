import argparse
from typing import Literal

import pytest

from garchdask import Study
from garchdask.cli.flags import add_setting
from garchdask.settings import values
from garchdask.settings.fields import Effect, names_with, setting, settings_of


class Larger(Study):
    lag: values.Whole = setting(1, Effect.METHOD, "days between fit and price", ge=0)
    expires: Literal["auto", "open", "close"] = setting("auto", Effect.METHOD, "when options expire")
    share: values.Number | None = setting(None, Effect.CALIBRATING, "of the spot", unset="about 3%")
    strict: bool = setting(False, Effect.NONE, "stop at a suspect file")
    holidays: values.SeveralData = setting((), Effect.CONTENT, "closed days", metavar="FILE")
    listed: values.Day = setting(None, Effect.CONTENT, "the first listing")


def parser_of(name):
    parser = argparse.ArgumentParser()
    add_setting(parser, settings_of(Larger)[name])
    return parser


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("lag", "--lag N days between fit and price (default: 1)"),
        ("expires", "--expires auto|open|close when options expire (default: auto)"),
        ("share", "--share NUMBER of the spot (default: about 3%)"),
        ("strict", "--strict stop at a suspect file"),
        ("holidays", "--holidays FILE [FILE ...] closed days"),
        ("listed", "--listed DATE the first listing"),
    ],
)
def test_a_field_gives_its_flag_and_help(name, line):
    assert " ".join(parser_of(name).format_help().split()).endswith(line)


def test_a_flag_that_is_not_given_leaves_the_workflows_value():
    assert vars(parser_of("lag").parse_args([])) == vars(parser_of("strict").parse_args([])) == {}


def test_a_field_is_listed_under_its_effect():
    assert names_with(Larger, Effect.CALIBRATING) == ("solver", "calibration", "spacing", "share")


def test_a_field_without_an_effect_is_refused():
    class Careless(Study):
        lag: int = 1

    with pytest.raises(TypeError, match=r"Careless\.lag has no effect"):
        names_with(Careless, Effect.METHOD)
