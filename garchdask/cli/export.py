"""Print a store as rows: one for each quote and model, or for each fit and parameter."""

import argparse
import sys

from garchdask.cli import flags
from garchdask.cli.errors import show_note


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE")
    parser.add_argument("what", choices=("prices", "fits", "skipped"))
    flags.add_format(parser, "csv")


def execute(arguments: argparse.Namespace) -> None:
    from garchdask.analysis.results import open_results
    from garchdask.analysis.rows import fit_rows, price_rows
    from garchdask.report.tables import write_table

    results = open_results(arguments.store)
    show_note(results, arguments.format)
    readers = {"prices": price_rows, "fits": fit_rows, "skipped": lambda path: results.skipped}
    write_table(readers[arguments.what](results.path), arguments.format, sys.stdout)
