"""Describe a store's sample, and say what became of every quote in its files."""

import argparse
import sys

from garchdask.cli import flags, stored


def declare(parser: argparse.ArgumentParser) -> None:
    stored.add_store(parser)
    stored.add_groups(parser, "moneyness,maturity")
    parser.add_argument(
        "--show",
        choices=("groups", "quotes"),
        help="only the counts and means, or only what became of the quotes "
        "(default: both; for CSV and JSON, groups)",
    )
    flags.add_format(parser)


def execute(arguments: argparse.Namespace) -> None:
    from garchdask.printing.sheets import MACHINE_FORMS, write_sheets, write_table
    from garchdask.report.sample_tables import fate_sheet, sample_sheets
    from garchdask.results.study import open_results

    a, results = arguments, open_results(arguments.store)
    sample = results.describe(a.by, **stored.given(a))
    stored.show_note(results, a.format)
    if a.format in MACHINE_FORMS:
        write_table(getattr(sample, a.show or "groups"), a.format, sys.stdout)
        return
    write_sheets(sample_sheets(sample) if a.show != "quotes" else (), a.format, sys.stdout)
    write_sheets([fate_sheet(sample)] if a.show != "groups" else (), a.format, sys.stdout)
