"""Pricing errors laid out as in Watanabe (2003): models down the side, moneyness across."""

from collections.abc import Sequence
from typing import TextIO

import pandas as pd

from garchdask.analysis.bands import band_labels
from garchdask.analysis.errors import TOTAL
from garchdask.report.tables import write_table

_TITLES = {
    "me": "mean error",
    "rmse": "root mean squared error",
    "mer": "mean error ratio",
    "rmser": "root mean squared error ratio",
    "maer": "mean absolute error ratio",
}
_COMMENTS = {"table": "{}", "markdown": "**{}**\n", "latex": "% {}"}


def write_panels(errors: pd.DataFrame, metrics: Sequence[str], form: str, out: TextIO) -> None:
    """One panel for each kind and metric, from a table by moneyness."""
    for kind, rows in errors.groupby("kind"):
        bands = [band for band in (*band_labels(7), TOTAL) if band in set(rows["moneyness"])]
        wide = rows.pivot(index="model", columns="moneyness").loc[rows["model"].unique()]
        counts = ", ".join(f"{band} {wide['count', band].max():,}" for band in bands)
        for metric in metrics:
            title = f"{str(kind).capitalize()}s: {metric.upper()}, the {_TITLES[metric]} (model less market)"
            print(_COMMENTS[form].format(title), file=out)
            write_table(wide[metric][bands].reset_index(), form, out)
            print(file=out)
        print(_COMMENTS[form].format(f"{str(kind).capitalize()} quotes: {counts}"), end="\n\n", file=out)
