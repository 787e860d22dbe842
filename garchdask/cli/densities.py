"""Test the local volatility models' risk-neutral densities against the realised index."""

import argparse
import sys

from garchdask.cli import flags, stored
from garchdask.exceptions import InputError


def declare(parser: argparse.ArgumentParser) -> None:
    flags.add_store(parser)
    parser.add_argument("--days", type=int, metavar="N", help="only the chains at this distance to expiry")
    parser.add_argument(
        "--settlements", metavar="FILE", help="settlement values by date (default: the expiry's close)"
    )
    parser.add_argument(
        "--settlement-columns", metavar="date=A,close=B", help="that file's own headers, or column numbers"
    )
    parser.add_argument(
        "--show",
        choices=("summary", "likelihood", "berkowitz", "divergence", "daily"),
        default="summary",
        help="the table to print (default: summary)",
    )
    stored.add_filters(parser)
    flags.add_format(parser)


def execute(arguments: argparse.Namespace) -> None:
    from garchdask.printing.sheets import MACHINE_FORMS, write_sheet, write_table
    from garchdask.report.local_tables import density_sheet
    from garchdask.results.study import open_results

    a, results = arguments, open_results(arguments.store)
    densities = results.densities(
        a.days, settlements=a.settlements, settlement_columns=a.settlement_columns, **stored.given(a)
    )
    stored.show_note(results, a.format)
    if a.show == "summary" and a.format not in MACHINE_FORMS:
        write_sheet(density_sheet(densities), a.format, sys.stdout)
    elif (table := getattr(densities, a.show)).empty:
        raise InputError("The divergence is taken on days 11 to 15, and no chain is that long.")
    else:
        write_table(table, a.format, sys.stdout)
