"""Pricing errors laid out as in Watanabe (2003): models down the side, moneyness across."""

from collections.abc import Iterator, Sequence
from typing import TextIO

import pandas as pd

from garchdask.analysis.calibrations import in_sample_of, labels_for
from garchdask.analysis.errors import across_bands, dropped_remark, plural_of, totals_of
from garchdask.analysis.groups import FEW_QUOTES
from garchdask.analysis.metrics import METRICS, VOLATILITY
from garchdask.printing.sheets import DAGGER, Sheet, write_remark, write_sheets

MONTE_CARLO = "MC error"
MONTE_CARLO_NOTE = f"{MONTE_CARLO} is the Monte Carlo standard error of the noisiest model."
FEW_NOTE = f" {DAGGER} rests on under {FEW_QUOTES} quotes."


def write_panels(errors: pd.DataFrame, metrics: Sequence[str], form: str, out: TextIO) -> None:
    """From a full table."""
    write_sheets(error_sheets(errors, metrics), form, out)
    write_remark(" ".join([MONTE_CARLO_NOTE, *dropped_remarks(errors, metrics)]), form, out)


def error_sheets(errors: pd.DataFrame, metrics: Sequence[str]) -> Iterator[Sheet]:
    """One for each kind and metric, with the model nearest to zero in bold, unless it is in sample.

    The table's first key runs across. Each value of a second has its own part.
    """
    by = errors.attrs["by"]
    for kind, rows in errors.groupby("kind"):
        for name in metrics:
            counted = "iv_count" if METRICS[name].unit == VOLATILITY else "count"
            wide = [across_bands(rows, column) for column in (name, f"{name}_mc", counted)]
            groups = wide[0].index.unique(0) if by[1:] else [slice(None)]
            parts = [_part(in_sample_of(errors), *(it.loc[group] for it in wide)) for group in groups]
            frame, bold, few, counts = (pd.concat(its) for its in zip(*parts, strict=True))
            frame = frame.rename(index=labels_for(errors)).rename_axis("model").reset_index()
            starts = range(0, len(frame), len(frame) // len(groups))
            if by[1:]:
                frame.insert(0, by[1], pd.Series(list(groups), starts).reindex(frame.index, fill_value=""))
            quotes = ", ".join(f"{group} {n:,.0f}" for group, n in counts.iloc[-1].items())
            note = f"{'All' if kind == 'all' else str(kind).capitalize()} quotes: {quotes}."
            yield Sheet(
                frame,
                f"{plural_of(kind).capitalize()}: {name.upper()}, "
                f"the {METRICS[name].title} (model less market)",
                f"{note}{FEW_NOTE * bool(few.any(axis=None))} {errors.attrs['groups']}".strip(),
                "-".join(["errors", str(kind), name, *(by if by != ["moneyness"] else ())]),
                bold=bold,
                daggered=few,
                breaks=starts,
            )


def _part(
    in_sample: Sequence[str], values: pd.DataFrame, noise: pd.DataFrame, counts: pd.DataFrame
) -> tuple[pd.DataFrame, ...]:
    """The values with their Monte Carlo error, which of them are bold, which rest on few, and the counts."""
    frame = pd.concat([values, noise.max().to_frame(MONTE_CARLO).T])
    rivals = values.abs().drop(list(in_sample), errors="ignore")
    marks = rivals == rivals.min(), (counts < FEW_QUOTES) & values.notna()
    return frame, *(it.reindex(frame.index, fill_value=False) for it in marks), counts.max().to_frame().T


def dropped_remarks(errors: pd.DataFrame, metrics: Sequence[str] = ()) -> Iterator[str]:
    totals = totals_of(errors).groupby("kind").max(numeric_only=True).sum()
    quotes = int(totals["count"]) + errors.attrs["dropped"]
    yield dropped_remark(errors.attrs["dropped"], quotes)
    if any(METRICS[name].unit == VOLATILITY for name in metrics):
        yield dropped_remark(quotes - int(totals["iv_count"]), quotes, in_volatility=True)
