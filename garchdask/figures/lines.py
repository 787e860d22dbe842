"""Lines over dates, index levels and groups."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.transforms import offset_copy

from garchdask.figures.picture import WIDTH, Canvas

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_GREY = "#c4c8cc"


def losses_over_time(values: pd.DataFrame, named: Sequence[str], title: str, canvas: Canvas) -> Axes:
    """`values` is by date and model. The scale starts at zero, or is logarithmic."""
    axes = over_time(values, named, title, canvas)
    positive = values.to_numpy()[values.to_numpy() > 0]
    if positive.size and positive.max() > 10 * np.median(positive):
        log_scale(axes)
    else:
        axes.set_ylim(0, 1.08 * positive.max(initial=1e-9))
    return axes


def over_time(values: pd.DataFrame, named: Sequence[str], title: str, canvas: Canvas) -> Axes:
    (axes,) = canvas.rows(1, 2.3, bottom=0.95)
    model_lines(axes, values, named)
    if values.min(axis=None) < 0:
        axes.axhline(0, color="black", linewidth=0.6)
    axes.set_title(title)
    date_axis(axes, values.index)
    legend(axes, canvas, 0.25)
    return axes


def by_level(values: pd.DataFrame, spot: float, title: str, across: str, canvas: Canvas) -> Axes:
    """`values` is by index level and model."""
    (axes,) = canvas.rows(1, 2.3, bottom=1.0)
    model_lines(axes, values, list(values)[: len(COLOURS)])
    level_axis(axes, spot, title, across)
    legend(axes, canvas)
    return axes


def by_group(
    panels: Mapping[str, pd.DataFrame], named: Sequence[str], across: str, canvas: Canvas
) -> list[Axes]:
    """A panel for each title. Each is by the same labels, and by model."""
    rows = canvas.rows(len(panels), 2.3 if len(panels) == 1 else 1.2, bottom=1.15)
    for axes, (title, values) in zip(rows, panels.items(), strict=True):
        model_lines(axes, values.reset_index(drop=True), named, dots=True)
        labels = list(map(str, values.index)) if axes is rows[-1] else [""] * len(values)
        axes.set_xticks(range(len(values)), labels, size=min(9, 430 / max(1, sum(map(len, labels)))))
        axes.set(title=title, xlim=(-0.3, len(values) - 0.7), ylim=(0, None))
    rows[-1].set_xlabel(across)
    legend(rows[-1], canvas)
    return rows


def stacked(
    values: pd.DataFrame, title: str, bands: Mapping[Any, tuple[float, float]], canvas: Canvas
) -> list[Axes]:
    """A panel over time for each column, with a grey band on some."""
    rows = canvas.rows(values.shape[1], 0.7 if values.shape[1] > 1 else 1.2)
    for axes, name in zip(rows, values, strict=True):
        column = values[name]
        axes.plot(column.index, column, color=COLOURS[0], linewidth=1, marker="o" if len(column) < 30 else "")
        axes.yaxis.set_major_locator(ticker.MaxNLocator(3, min_n_ticks=2))
        if name in bands:
            axes.axhspan(*bands[name], color="#e4e6e8", linewidth=0)
            if (size := column.abs()).max() > 20 * max(size.median(), 2):  # on a boundary it can be huge
                axes.set_yscale("symlog", linthresh=max(2, size.median()))
                axes.yaxis.set_major_locator(ticker.FixedLocator(axes.get_yticks().tolist(), 3))
        axes.set_title(title.format(name))
        date_axis(axes, values.index, labelled=axes is rows[-1])
    return rows


def model_lines(axes: Axes, values: pd.DataFrame, named: Sequence[str], dots: bool | None = None) -> None:
    marker = "o" if (len(values) < 15 if dots is None else dots) else ""
    for rank, (model, colour) in enumerate(zip(named, COLOURS, strict=False)):
        axes.plot(values.index, values[model], color=colour, marker=marker, label=model, zorder=3 - rank / 10)
    if not (others := values.drop(columns=list(named))).empty:
        lines = axes.plot(
            others.index, others.to_numpy(), color=_GREY, linewidth=0.7, marker=marker, zorder=1
        )
        lines[0].set_label(f"{len(lines)} other" + "s" * (len(lines) > 1))


def legend(axes: Axes, canvas: Canvas, below: float = 0.45) -> None:
    """So many inches under the axes."""
    longest = max(map(len, axes.get_legend_handles_labels()[1]))
    axes.legend(
        loc="upper center",
        bbox_to_anchor=(0.46, 0),
        bbox_transform=offset_copy(axes.transAxes, axes.get_figure(root=True), y=-below),
        ncols=(2 if longest > 14 else 3) * round(canvas.width / WIDTH),
        columnspacing=1.2,
        handlelength=1.4,
        borderaxespad=0.0,
    )


def level_axis(axes: Axes, marked: float, title: str, across: str) -> None:
    axes.axvline(marked, color="grey", linestyle=":", linewidth=0.8)
    axes.xaxis.set_major_locator(ticker.MaxNLocator(5))
    axes.set(title=title, xlabel=across)


def log_scale(axes: Axes) -> None:
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter(ticker.FormatStrFormatter("%g"))
    axes.yaxis.set_minor_formatter(ticker.NullFormatter())


def date_axis(axes: Axes, days: pd.Index, labelled: bool = True) -> None:
    margin = max((days[-1] - days[0]) / 40, pd.Timedelta(days=3))
    axes.set_xlim(days[0] - margin, days[-1] + margin)
    span = (days[-1] - days[0] + 2 * margin).days
    locator: ticker.Locator
    if len(days) < 3:
        locator, form = ticker.FixedLocator(dates.date2num(days).tolist()), "%y-%m-%d"
    elif span > 900:
        locator, form = dates.YearLocator(1 + span // 2600), "%Y"
    elif span > 100:
        locator, form = dates.MonthLocator(interval=1 + span // 150), "%Y-%m"
    else:
        locator, form = dates.DayLocator(interval=1 + span // 4), "%Y-%m-%d"
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.DateFormatter(form) if labelled else ticker.NullFormatter())
