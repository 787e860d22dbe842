"""What the commands that read a store share: their flags, and the remarks that go with every table."""

import argparse
import sys
from typing import TYPE_CHECKING, Any

from garchdask.cli import flags
from garchdask.settings.fields import flag_of, settings_of
from garchdask.settings.study import Study

if TYPE_CHECKING:
    from garchdask.analysis.results import Results

_FILTERS: dict[str, tuple[Any, str, str]] = {
    "models": (str, "a,b,...", "only these models, by name or pattern"),
    "min_volume": (flags.amount, "N", "only quotes with this volume or more"),
    "min_price": (flags.amount, "X", "only quotes with this price or more"),
    "since": (flags.date, "DATE", "the first valuation date"),
    "until": (flags.date, "DATE", "the last valuation date"),
    "first_expiry": (flags.date, "DATE", "the first expiry"),
    "last_expiry": (flags.date, "DATE", "the last expiry"),
}


def add_store(parser: argparse.ArgumentParser) -> None:
    """The store, and which of its quotes count."""
    parser.add_argument("store", metavar="STORE")
    bands = settings_of(Study)["bands"].choices
    parser.add_argument("--bands", type=int, choices=bands, help="moneyness bands (default: the study's)")
    for name, (parse, takes, text) in _FILTERS.items():
        parser.add_argument(flag_of(name), type=parse, metavar=takes, help=text)
    parser.add_argument("--traded", action="store_true", help="only quotes that are known to have traded")


def add_question(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--metric",
        type=str.lower,
        choices=("rmser", "maer", "rmse", "iv_rmse"),
        default="rmser",
        help="default: rmser",
    )
    parser.add_argument(
        "--average",
        choices=("geometric", "arithmetic"),
        default="geometric",
        help="over dates: a typical date's error, or the classical mean loss (default: geometric)",
    )
    parser.add_argument(
        "--benchmark", metavar="MODEL", help="for the Diebold-Mariano tests (default: bs, else the first)"
    )
    parser.add_argument(
        "--confidence", type=float, default=0.9, metavar="P", help="of the confidence set (default: 0.9)"
    )
    parser.add_argument(
        "--tests",
        choices=("robust", "textbook"),
        default="robust",
        help="robust allows for losses that persist for months; textbook is the plain Newey-West "
        "Diebold-Mariano test and arch's confidence set (default: robust)",
    )


def given(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords that the flags of this module stand for."""
    names = ("bands", *_FILTERS, "traded", "metric", "average", "benchmark", "confidence", "tests")
    return {name: getattr(arguments, name) for name in names if hasattr(arguments, name)}


def show_note(results: "Results", form: str) -> None:
    """The study's own remark goes with every table from it: above it for people, aside for programs.

    A partial table says so in every form that is read or pasted as it is; a warning tells programs.
    """
    if results.partial and form not in ("csv", "json"):
        print(results.partial, end="\n\n")
    if note := results.attrs["study"]["note"]:
        print(note, end="\n\n", file=sys.stdout if form == "table" else sys.stderr)
