"""Fit the models, price the quotes and write a store."""

import argparse
import shlex
import sys

from garchdask.cli import flags


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "workflow",
        nargs="?",
        metavar="WORKFLOW",
        help="a TOML file, or a shipped one: watanabe2003, mitsui, takeuchi2007",
    )
    flags.add_settings(parser, *flags.SETTINGS)


def execute(arguments: argparse.Namespace) -> None:
    from garchdask.engine.run import run

    out = run(arguments.workflow, **flags.given_settings(arguments)).attrs["study"]["out"]
    print(f"Wrote {out}. For its tables: garchdask errors {shlex.quote(out)}", file=sys.stderr)
