"""The page of commands, from their parsers."""

import argparse
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

from docs.tools.markup import code, prose, table
from garchdask.cli import flags
from garchdask.cli.main import COMMANDS, JOBS
from garchdask.settings.fields import Setting
from garchdask.wording import sentence

_INTRODUCTION = """\
# Commands

`garchdask COMMAND --help` prints the same as this page. Data goes to standard output, and progress and warnings go to standard
error, so `garchdask errors study.zarr --format csv > errors.csv` gives a clean file. CSV and JSON keep every digit.

| Exit status | Meaning |
| --- | --- |
| 0 | Success |
| 1 | A fault of the system, such as a full disk, or a failure that `--strict` asks for |
| 2 | A mistake in a file or a setting |
| 130, 143 | Stopped by Ctrl-C, or by SIGTERM |\
"""
# A flag that so many commands have is explained once.
_SHARED = 4


class Argument(NamedTuple):
    name: str
    usage: str
    help: str
    is_filter: bool


def page() -> Iterator[str]:
    arguments = {name: _arguments(module.declare) for name, module in COMMANDS.items()}
    settings = [
        *_arguments(partial(_add_settings, flags.STUDY)),
        *_arguments(partial(_add_settings, flags.VIX)),
    ]
    counts = Counter(it for its in arguments.values() for it in its if it.name.startswith("-"))
    shared = [
        it for it, count in counts.items() if count >= _SHARED and it not in settings and not it.is_filter
    ]
    elsewhere = {
        "[shared flags](#shared-flags)": shared,
        "[filters](../methods/comparing.md#filters)": [it for it in counts if it.is_filter],
        "[settings](settings.md)": settings,
    }
    yield _INTRODUCTION
    for job, modules in JOBS.items():
        yield f"## {job}"
        for name in (it for it in COMMANDS if COMMANDS[it] in modules):
            yield from (f"### {name}", prose(COMMANDS[name].__doc__ or ""))
            yield _table(it for it in arguments[name] if not any(it in its for its in elsewhere.values()))
            for link, its in elsewhere.items():
                if taken := [it.name for it in arguments[name] if it in its]:
                    yield f"It takes these {link}: {code(*taken)}."
    yield from ("## Shared flags", _table(shared))


def _add_settings(among: dict[str, Setting], parser: argparse.ArgumentParser) -> None:
    flags.add_settings(parser, *among, among=among)


def _arguments(declare: Callable[[argparse.ArgumentParser], None]) -> list[Argument]:
    declare(parser := argparse.ArgumentParser(add_help=False))
    filters = [
        it for group in parser._action_groups if group.title == "filters" for it in group._group_actions
    ]
    return [_argument(it, it in filters) for it in parser._actions if it.help != argparse.SUPPRESS]


def _argument(action: argparse.Action, is_filter: bool) -> Argument:
    value = str(action.metavar or "CHOICE") * (action.nargs != 0)
    meaning = prose(sentence((action.help or "") % vars(action)))
    choices = f" The choices are {code(*action.choices)}." if action.choices else ""
    usage = f"{', '.join(action.option_strings)} {value}".strip()
    return Argument(next(iter(action.option_strings), value), usage, meaning + choices, is_filter)


def _table(arguments: Iterable[Argument]) -> str:
    # A bar would end the cell, even within code.
    return table(
        ["Argument", "Meaning"], ([code(it.usage.replace("|", " or ")), it.help] for it in arguments)
    )
