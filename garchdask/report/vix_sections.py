"""A volatility index for a person to read: as text, and as a section of the report."""

from collections.abc import Iterator
from functools import partial
from typing import TextIO

import pandas as pd

from garchdask.analysis.vix import OFFICIAL, VixResults
from garchdask.report.outline import Picture, Section
from garchdask.report.tables import Sheet, write_sheet
from garchdask.wording import counted

_BIASES = ["truncation bias", "spacing bias"]


def write_overview(results: VixResults, form: str, out: TextIO) -> None:
    series = results.series()
    rows = results.vix().assign(
        text=lambda table: table["reason"].where(table["reason"] != "", table["flags"])
    )
    remarks = rows.groupby("date")["text"].agg(lambda texts: "; ".join(dict.fromkeys(filter(None, texts))))
    frame = series.assign(remarks=remarks) if remarks.str.len().any() else series
    frame = frame.set_axis(series.index.strftime("%Y-%m-%d")).reset_index()
    write_sheet(Sheet(frame, f"{_name(results)}, annual percent"), form, out)
    write_sheet(_statistics(results), form, out)


def vix_finding(results: VixResults) -> str:
    table = results.statistics().set_index("series")
    method = next((name for name in table.index if table.loc[name, "count"]), None)
    if method is None:
        return "No date has an index."
    dates = counted(int(table.loc[method, "count"]), "date")
    finding = f"{_name(results)} by {method} averages {table.loc[method, 'mean']:.2f} over {dates}."
    if table.loc[_BIASES, "count"].all():
        truncation, spacing = (f"{mean:+z.2f}" for mean in table.loc[_BIASES, "mean"])
        finding += f" Truncation moves the plain sum by {truncation} points, and strike spacing by {spacing}."
    return finding


def vix_section(results: VixResults) -> Section:
    folds = [Section("Statistics", sheets=[_statistics(results)], starts_open=True)]
    if notes := results.attrs["notes"]:
        folds.insert(0, Section("Warnings of the index", points=notes, starts_open=True))
    return Section("Volatility index", [vix_finding(results)], pictures=list(_pictures(results)), folds=folds)


def _statistics(results: VixResults) -> Sheet:
    note = "The two biases add up to cboe less jiang-tian, on the dates that are not extrapolated in time."
    note += (
        " A premium is the index's square less the variance then realised, in squared percent."
        * results.has_history
    )
    return Sheet(results.statistics(), "Statistics, in points of volatility", note, "vix-statistics")


def _pictures(results: VixResults) -> Iterator[Picture]:
    from garchdask.report.figures import named_lines  # text tables need no matplotlib

    series, differences = results.series(), results.differences()
    methods = results.groups["vix"]["method"].to_numpy().tolist()
    market = [name for name in series if name in (*methods, OFFICIAL)]
    between = [name for name in differences if name.startswith("cboe - ") and "corridor" not in name]
    panels: dict[str, tuple[pd.DataFrame, str, str]] = {
        "series": (series[market], f"{_name(results)} (%)", "Each method's index."),
        "differences": (differences[between], "The plain index less the others", "In points of volatility."),
        "bias": (
            differences[_BIASES],
            "The plain sum's bias",
            "Against jiang-tian, in points of volatility.",
        ),
    }
    if results.has_history:
        rows = results.premium().set_index(["method", "date"]).loc[methods[0]]
        caption = "The gap between their squares is the variance risk premium."
        panels["premium"] = (
            rows[["index", "realised"]],
            f"{methods[0]} and the volatility that followed (%)",
            caption,
        )
    if models := [name for name in series if name not in market]:
        nearest = series[models].sub(series[methods[0]], axis=0).abs().mean().sort_values().index
        caption = "The models nearest to the market are in colour."
        panels["models"] = (
            series[[methods[0], *nearest]].dropna(subset=models, how="all"),
            "Each model's own index (%)",
            caption,
        )
    for name, (values, title, caption) in panels.items():
        if values.notna().any(axis=None):
            named = list(values)[: 4 if name == "models" else 5]
            yield Picture(f"vix-{name}", caption, partial(named_lines, values, named, title))


def _name(results: VixResults) -> str:
    return f"The {results.attrs['study']['days']}-day index"
