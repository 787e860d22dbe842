"""Fit the models on rolling windows of an index file, and summarise the estimates."""

import argparse
import sys

from garchdask.cli import flags
from garchdask.cli.scratch import scratch_study


def declare(parser: argparse.ArgumentParser) -> None:
    flags.add_settings(parser, "index", "rate", "rate_unit", "models", "window", "since", "until")
    parser.add_argument(
        "--every",
        choices=("day", "week", "month", "second-friday", "third-friday"),
        default="month",
        help="end a window on each period's last trading day, "
        "or --days before each monthly expiry (default: month)",
    )
    flags.add_settings(parser, days="calendar days before each expiry (default: 30)")
    parser.add_argument("--each", action="store_true", help="print every fit, not the summary")
    flags.add_settings(parser, "calendar", "out", "overwrite", *flags.CLUSTER)
    flags.add_format(parser)


def execute(arguments: argparse.Namespace) -> None:
    from garchdask.analysis.rows import fit_rows, fit_summary
    from garchdask.engine import run
    from garchdask.engine.plan import plan_fits
    from garchdask.report.tables import write_table

    with scratch_study(arguments) as study:
        rows = fit_rows(run.execute(study, lambda study: plan_fits(study, arguments.every)).path)
    dates = rows["date"].drop_duplicates()
    print(
        f"Windows: {len(dates):,}, ending from {dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}.",
        file=sys.stderr,
    )
    write_table(rows if arguments.each else fit_summary(rows), arguments.format, sys.stdout)
