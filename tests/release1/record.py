"""Write the stores, outputs and interface of release 1, which this takes from the repository's history.

    python -m tests.release1.record

Run it only to add a case to `cases.py`. Today's code is never recorded.
"""

import argparse
import contextlib
import inspect
import io
import json
import lzma
import re
import shutil
import subprocess
import sys
import tempfile
import typing
import zipfile
from itertools import chain
from pathlib import Path

import pandas as pd

from tests import synthetic

RELEASE = "0301335"


def write_inputs():
    """The dates are those that the manual's queries ask for."""
    closes = synthetic.closes()
    closes = closes.set_axis(pd.bdate_range(end="2019-01-31", periods=len(closes), name="date"))
    closes.to_csv("index.csv")
    expiries = [pd.Timestamp("2016-12-16"), *pd.date_range(end="2018-12-21", periods=9, freq="28D")]
    quotes = synthetic.quotes(closes, (29, 30, 58), expiries)
    quotes.to_csv("options.csv", index=False)
    synthetic.quotes(closes, (29, 30, 58), [pd.Timestamp("2019-01-18")]).to_csv("later.csv", index=False)
    dates = pd.Index(sorted(set(quotes["date"])), name="date")
    pd.Series(20 + dates.day / 10, dates, name="close").to_csv("official.csv")


def outputs(page):
    from tests.release1 import cases, machine

    found = {"arithmetic": machine.arithmetic(), "queries": cases.python_of(page)}
    contents = [command for commands in cases.CONTENTS.values() for command in commands]
    for command in (*contents, *cases.REPRICING, *cases.ANALYSING, *cases.WITHOUT_A_STORE, *cases.DESCRIBING):
        found[command] = cases.printed(command)
    for command in cases.REPORTS:
        with tempfile.TemporaryDirectory() as folder:
            found[command] = cases.report(command, Path(folder))
    found["answers"] = cases.queries(found["queries"], "study.zarr")
    for model in cases.FITTED:
        found[f"fitted {model}"] = cases.fitted(model)
        found[f"priced {model}"] = cases.priced(model, cases.estimates_in(found[f"fitted {model}"]))
    for model in cases.CALIBRATED:
        found |= {f"calibrated {model} {solver}": cases.calibrated(model, solver) for solver in ("fd", "li")}
    found["implied_variance"] = cases.implied_variance()
    found["implied_volatility"] = cases.implied_volatility()
    for store, command in cases.EXTENDING.items():
        with (
            tempfile.TemporaryDirectory() as folder,
            contextlib.chdir(shutil.copytree(".", folder, dirs_exist_ok=True)),
        ):
            cases.run(command)
            found |= {f"extended {table}": cases.printed(table) for table in cases.CONTENTS[store]}
    return found


def public_interface():
    import garchdask as gd
    from garchdask.analysis.quotes import Screen
    from garchdask.cli.main import build_parser
    from tests.release1 import interface

    named = {name: getattr(gd, name) for name in gd.__all__}
    settings = {name: named[name] for name in ("Study", "VixStudy")}
    commands = build_parser()._subparsers._group_actions[0].choices
    return {
        "names": list(named),
        "functions": {name: interface.signature(f) for name, f in named.items() if inspect.isfunction(f)},
        "members": {name: interface.members(thing) for name, thing in interface.objects().items()},
        "labels": interface.labels(),
        "filters": list(inspect.signature(Screen).parameters),
        "defaults": {name: interface.defaults(kind) for name, kind in settings.items()},
        "choices": {name: choices_of(kind) for name, kind in settings.items()},
        "commands": {name: arguments_of(parser) for name, parser in commands.items()},
    }


def choices_of(settings):
    def literals(kind):
        parts = typing.get_args(kind)
        return list(parts) if typing.get_origin(kind) is typing.Literal else [*chain(*map(literals, parts))]

    return {name: own for name, field in settings.model_fields.items() if (own := literals(field.annotation))}


def arguments_of(parser):
    """For each argument, the words of each way to give it: every choice, or else one example."""

    def values(action):
        if action.choices:
            return [[str(choice)] for choice in action.choices]
        if action.nargs == 0:
            return [[]]
        if re.fullmatch(r"[a-z-]+(\|[a-z-]+)+", action.metavar or ""):
            return [[choice] for choice in action.metavar.split("|")]
        for example in ("1", "2018-12-21", "mer"):
            with contextlib.suppress(ValueError, argparse.ArgumentTypeError):
                (action.type or str)(example)
                return [[example] * (2 if action.nargs in ("+", "*") else 1)]

    actions = [action for action in parser._actions if action.dest != "help"]
    return {
        "positional": [values(action) for action in actions if not action.option_strings],
        "flags": {flag: values(action) for action in actions for flag in action.option_strings},
    }


def write_zip(path, contents):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in sorted(contents.items()):
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, 9)


def as_lines(value, indent=""):
    """JSON with one line for each list."""
    if not isinstance(value, dict) or not value:
        return json.dumps(value)
    lines = [f"{indent} {json.dumps(key)}: {as_lines(own, indent + ' ')}" for key, own in value.items()]
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"


def record(release):
    from tests.release1 import cases
    from tests.stores import files

    assert Path(cases.gd.__file__).is_relative_to(release)
    write_inputs()
    for command in cases.MAKING.values():
        cases.run(command)
    write_zip(cases.STORES, files("."))
    cases.INTERFACE.write_text(as_lines(public_interface()) + "\n")
    found = outputs((release / "docs/queries.md").read_text("utf-8"))
    cases.OUTPUTS.write_bytes(lzma.compress(json.dumps(found, indent=1).encode()))


if __name__ == "__main__":
    export = ["git", "archive", "--format=zip", RELEASE, "garchdask", "workflows", "docs/queries.md"]
    source = subprocess.check_output(export, cwd=Path(__file__).parents[2])
    with tempfile.TemporaryDirectory() as release, tempfile.TemporaryDirectory() as folder:
        zipfile.ZipFile(io.BytesIO(source)).extractall(release)
        sys.path.insert(0, release)
        with contextlib.chdir(folder):
            record(Path(release))
