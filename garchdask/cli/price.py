"""Price a chain on an index file's last date, with implied volatilities."""

import argparse
import sys

from garchdask.cli import flags
from garchdask.cli.temporary_store import temporary_study
from garchdask.wording import counted


def declare(parser: argparse.ArgumentParser) -> None:
    flags.add_settings(
        parser,
        "index",
        "rate",
        "dividend",
        "dividend_unit",
        "models",
        "window",
        "truncation",
        *flags.SERIES_READING,
    )
    when = parser.add_mutually_exclusive_group()
    flags.add_days(when, "calendar days to expiry")
    when.add_argument("--expiry", type=flags.date, metavar="DATE")
    parser.add_argument(
        "--strikes",
        type=_strikes,
        nargs="+",
        default=[],
        metavar="K,K,...",
        help="default: nine near the spot",
    )
    flags.add_settings(
        parser,
        "until",
        "calendar",
        "step",
        "expires",
        "overnight",
        "sampler",
        "paths",
        "seed",
        "out",
        "overwrite",
        *flags.CLUSTER,
    )
    flags.add_format(parser)


def execute(arguments: argparse.Namespace) -> None:
    from garchdask.analysis.smiles import with_implied_volatility
    from garchdask.report.tables import write_table
    from garchdask.studies import run
    from garchdask.studies.plans.planning import plan_chain

    strikes = [strike for group in arguments.strikes for strike in group]
    with temporary_study(arguments) as study:
        (rows,) = run.execute(
            study, lambda study, _: plan_chain(study, arguments.expiry, strikes)
        ).price_rows()
    chain = rows.iloc[0]
    steps = counted(chain.steps, "step")
    print(
        f"Valued on {chain.date:%Y-%m-%d} for expiry on {chain.expiry:%Y-%m-%d}: {steps}, "
        f"spot {chain.spot:,.2f}, forward {chain.forward:,.2f}, rate {chain.rate:.2%}.",
        file=sys.stderr,
    )
    columns = ["model", "kind", "strike", "price", "std_error", "implied_volatility"]
    write_table(with_implied_volatility(rows)[columns], arguments.format, sys.stdout)


def _strikes(text: str) -> list[float]:
    strikes = [flags.amount(item) for item in text.split(",")]
    if 0 in strikes:
        raise argparse.ArgumentTypeError(f'"{text}" holds a strike of zero. Write strikes as 9500,10000')
    return strikes
