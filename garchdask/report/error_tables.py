"""Pricing errors laid out as in Watanabe (2003): models down the side, moneyness across."""

from collections.abc import Iterator, Sequence
from typing import TextIO

import pandas as pd

from garchdask.analysis.bands import band_labels
from garchdask.analysis.calibrations import in_sample_of, labels_for
from garchdask.analysis.errors import TOTAL, dropped_remark
from garchdask.analysis.metrics import METRICS, VOLATILITY
from garchdask.report.tables import Sheet, write_remark, write_sheet

MONTE_CARLO = "MC error"
MONTE_CARLO_NOTE = f"{MONTE_CARLO} is the Monte Carlo standard error of the noisiest model."


def write_panels(errors: pd.DataFrame, metrics: Sequence[str], form: str, out: TextIO) -> None:
    """From a full table by moneyness."""
    for sheet in error_sheets(errors, metrics):
        write_sheet(sheet, form, out)
    write_remark(" ".join([MONTE_CARLO_NOTE, *dropped_remarks(errors, metrics)]), form, out)


def error_sheets(errors: pd.DataFrame, metrics: Sequence[str]) -> Iterator[Sheet]:
    """One for each kind and metric, with the model nearest to zero in bold, unless it is in sample."""
    for kind, rows in errors.groupby("kind"):
        for name in metrics:
            values, metric = across_bands(rows, name), METRICS[name]
            counts = across_bands(rows, "iv_count" if metric.unit == VOLATILITY else "count").max()
            frame = pd.concat([values, across_bands(rows, f"{name}_mc").max().to_frame(MONTE_CARLO).T])
            yield Sheet(
                frame.rename(index=labels_for(errors)).rename_axis("model").reset_index(),
                f"{str(kind).capitalize()}s: {name.upper()}, the {metric.title} (model less market)",
                f"{str(kind).capitalize()} quotes: "
                + ", ".join(f"{band} {n:,}" for band, n in counts.items()),
                f"errors-{kind}-{name}",
                bold=(
                    (rivals := values.abs().drop(in_sample_of(errors), errors="ignore")) == rivals.min()
                ).reindex(frame.index, fill_value=False),
            )


def across_bands(rows: pd.DataFrame, column: str, models: Sequence[str] | None = None) -> pd.DataFrame:
    bands = [band for band in (*band_labels(7), TOTAL) if band in set(rows["moneyness"])]
    wide = rows.pivot(index="model", columns="moneyness", values=column)
    return wide.loc[list(rows["model"].unique() if models is None else models), bands]


def dropped_remarks(errors: pd.DataFrame, metrics: Sequence[str] = ()) -> Iterator[str]:
    totals = errors[errors.iloc[:, 2] == TOTAL].groupby("kind").max(numeric_only=True).sum()
    quotes = int(totals["count"]) + errors.attrs["dropped"]
    yield dropped_remark(errors.attrs["dropped"], quotes)
    if any(METRICS[name].unit == VOLATILITY for name in metrics):
        yield dropped_remark(quotes - int(totals["iv_count"]), quotes, in_volatility=True)
