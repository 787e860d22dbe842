"""Print a store as rows: one for each quote and model, or for each fit and parameter."""

import argparse
import sys

from garchdask.cli import flags, stored
from garchdask.cli.vix import TABLES
from garchdask.exceptions import InputError
from garchdask.settings.fields import flag_of


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE")
    parser.add_argument(
        "what",
        choices=(
            "prices",
            "fits",
            "ratios",
            "summary",
            "calibrations",
            "solutions",
            "skipped",
            "checks",
            *TABLES,
        ),
        help="ratios are likelihood-ratio tests, summary the fits over all windows, calibrations are by "
        "chain, solutions by date, and checks the input's; those from vix on are of a volatility index",
    )
    stored.add_filters(parser)
    flags.add_format(parser, "csv")


def execute(arguments: argparse.Namespace) -> None:
    from garchdask.analysis.results import open_results
    from garchdask.analysis.vix import open_vix
    from garchdask.report.tables import write_table

    if (filters := stored.given(arguments)) and arguments.what != "prices":
        raise InputError(f"{flag_of(min(filters))} chooses among quotes, so it goes with prices only.")
    if arguments.what in TABLES:
        write_table(open_vix(arguments.store).table(arguments.what), arguments.format, sys.stdout)
        return
    results = open_results(arguments.store)
    readers = {
        "prices": lambda: results.price_rows(**filters),
        "fits": results.fit_rows,
        "ratios": results.likelihood_ratios,
        "summary": results.summary,
        "calibrations": results.calibrations,
        "solutions": results.solutions,
        "skipped": lambda: results.skipped,
        "checks": lambda: results.checks,
    }
    table = readers[arguments.what]()
    stored.show_note(results, arguments.format)
    write_table(table, arguments.format, sys.stdout)
