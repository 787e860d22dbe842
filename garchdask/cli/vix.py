"""Compute a model-free volatility index for each quote date."""

import argparse
import sys

from garchdask.cli import flags

TABLES = ("vix", "terms", "series", "differences", "statistics", "premium")
_OWN = {
    "method": ("a,b,...", "of cboe, jiang-tian, fukasawa and corridor (default: all)"),
    "corridor": ("LOW,HIGH", "the corridor's barriers, over the forward (default: 0.8,1.2)"),
    "preset": (
        "plain|cboe|nikkei",
        "the next five settings as an exchange has them (default: plain, in whole days)",
    ),
    "expiries": ("auto|all|fridays|second-friday|third-friday", "which expiries may be used"),
    "min_days": ("N", "the fewest days to an expiry that is used"),
    "quote_time": ("HH:MM", "when the quotes were taken"),
    "settlement": ("HH:MM", "when options settle on their expiry"),
    "pm_settlement": ("HH:MM", "when those settle that do so at the close, such as SPXW"),
    "official": ("FILE", "an official index to compare with"),
    "fits": ("STORE", "a study, to show each of its models' own index too"),
    "models": ("FILE.py:NAME,...", "your own models among that study's"),
}


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("workflow", nargs="?", metavar="WORKFLOW", help="a TOML file, or the shipped vxj")
    flags.add_settings(parser, "options", "rate", days="the horizon in calendar days (default: 30)")
    for name, (takes, text) in _OWN.items():
        parser.add_argument(
            f"--{name.replace('_', '-')}", default=argparse.SUPPRESS, metavar=takes, help=text
        )
    flags.add_settings(parser, paths="for the models' own indices (default: 8192)")
    flags.add_settings(parser, "index", "dividend", "calendar", "since", "until", "out", "overwrite")
    flags.add_settings(parser, *flags.SERIES_READING, *flags.QUOTE_READING, *flags.CLUSTER)
    parser.add_argument(
        "--show", choices=TABLES, help="one table (default: series and statistics; for CSV and JSON, vix)"
    )
    flags.add_format(parser)


def execute(arguments: argparse.Namespace) -> None:
    from garchdask.engine.vix.run import vix
    from garchdask.report.tables import MACHINE_FORMS, write_table
    from garchdask.report.vix_sections import write_overview

    own = {name: value for name, value in vars(arguments).items() if name in _OWN}
    results = vix(arguments.workflow, **flags.given_settings(arguments), **own)
    if note := results.attrs["study"]["note"]:
        print(note, end="\n\n", file=sys.stdout if arguments.format == "table" else sys.stderr)
    if arguments.show or arguments.format in MACHINE_FORMS:
        write_table(results.table(arguments.show or "vix"), arguments.format, sys.stdout)
    else:
        write_overview(results, arguments.format, sys.stdout)
