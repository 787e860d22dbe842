"""The report's figures. Each is narrow enough for a phone, or for one column of a paper."""

import io
from collections.abc import Iterator, Sequence
from typing import Any

import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib import colormaps, dates, ticker
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from garchdask.analysis.ratios import critical_ratio
from garchdask.analysis.summary import t_values
from garchdask.report.outline import Picture

WIDTH, DPI = 4.4, 200
# Okabe and Ito's colours, which readers with colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_GREY, _WORST_SHADE = "#c4c8cc", 3.0
_STYLE = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.titlepad": 4,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 3,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "pdf.fonttype": 42,
}


def saved(picture: Picture, form: str) -> bytes:
    with matplotlib.style.context(["default", _STYLE]):
        undated: dict[str, Any] = {"metadata": {"CreationDate": None}} if form == "pdf" else {}
        picture.draw().savefig(file := io.BytesIO(), format=form, dpi=DPI, **undated)
    return file.getvalue()


def heat_map(losses: pd.DataFrame, in_set: pd.DataFrame, title: str) -> Figure:
    """Both are by model and band."""
    left = 0.2 + 0.072 * max(map(len, losses.index))
    figure, (axes,) = _figure(1, 0.235 * len(losses), left=left, top=0.5, bottom=0.62)
    norm, shades = LogNorm(1, _WORST_SHADE), colormaps["YlOrBr"]
    ratios = (losses.clip(lower=1e-300) / losses.min().clip(lower=1e-300)).clip(upper=_WORST_SHADE).to_numpy()
    mesh = axes.pcolormesh(ratios, cmap=shades, norm=norm, edgecolors="white", linewidth=0.6)
    size = min(8.5, (WIDTH - left) / losses.shape[1] * 20)
    for (i, j), value in np.ndenumerate(losses.to_numpy()):
        chosen, ink = bool(in_set.iat[i, j]), "white" if norm(ratios[i, j]) > 0.62 else "black"
        text = (
            f"{value:.{3 if value < 1 else 2 if value < 10 else 1 if value < 100 else 0}f}"
            if 0.0095 <= value < 1e5
            else f"{value:.0e}".replace("e-0", "e-")
        )
        style: dict[str, Any] = {"size": size, "color": ink, "weight": "bold" if chosen else "normal"}
        axes.text(
            j + 0.5,
            i + 0.54,
            text.removeprefix("0" * (size < 8)) + "*" * chosen,
            ha="center",
            va="center",
            **style,
        )
    axes.set_xticks(np.arange(losses.shape[1]) + 0.5, losses.columns, size=size)
    axes.set_yticks(np.arange(len(losses)) + 0.5, losses.index, size=8.5)
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.invert_yaxis()
    axes.set_frame_on(False)
    height = figure.get_figheight()
    figure.text(0.02, 1 - 0.18 / height, title)
    bar = figure.colorbar(
        mesh, figure.add_axes((0.45, 0.42 / height, 0.5, 0.09 / height)), orientation="horizontal"
    )
    bar.set_ticks(
        [1, 1.25, 1.5, 2, _WORST_SHADE], labels=["1", "1.25", "1.5", "2", f"{_WORST_SHADE:g}+"], size=8
    )
    bar.ax.minorticks_off()
    bar.set_label("times the band's lowest", size=8, labelpad=2)
    return figure


def lines_over_time(values: pd.DataFrame, named: Sequence[str], title: str) -> Figure:
    """`values` is by date and model."""
    figure, (axes,) = _figure(1, 2.3, bottom=0.85)
    _model_lines(axes, values, named)
    positive = values.to_numpy()[values.to_numpy() > 0]
    if positive.size and positive.max() > 10 * np.median(positive):
        _log_scale(axes)
    else:
        axes.set_ylim(0, 1.08 * positive.max(initial=1e-9))
    axes.set_title(title)
    _date_axis(axes, values.index)
    _legend(figure)
    return figure


def named_lines(values: pd.DataFrame, named: Sequence[str], title: str) -> Figure:
    """`values` is by date, on a linear scale."""
    figure, (axes,) = _figure(1, 2.3, bottom=0.85)
    _model_lines(axes, values, named)
    if values.min(axis=None) < 0:
        axes.axhline(0, color="black", linewidth=0.6)
    axes.set_title(title)
    _date_axis(axes, values.index)
    _legend(figure, 2 if max(map(len, named)) > 14 else 3)
    return figure


def lines_by_level(values: pd.DataFrame, spot: float, title: str, across: str) -> Figure:
    """`values` is by index level and model."""
    figure, (axes,) = _figure(1, 2.3, bottom=1.0)
    _model_lines(axes, values, list(values)[: len(COLOURS)])
    axes.axvline(spot, color="grey", linestyle=":", linewidth=0.8)
    axes.xaxis.set_major_locator(ticker.MaxNLocator(5))
    axes.set(title=title, xlabel=across)
    _legend(figure)
    return figure


def smiles(
    volatilities: pd.DataFrame, market: pd.Series, forward: float, named: Sequence[str], title: str
) -> Figure:
    """Both are by strike, in percent."""
    figure, (axes,) = _figure(1, 2.3, bottom=1.0)
    axes.plot(market.index, market, "o", color="black", fillstyle="none", mew=0.7, label="market", zorder=4)
    _model_lines(axes, volatilities, named, dots=len(volatilities) < 2)
    axes.axvline(forward, color="grey", linestyle=":", linewidth=0.8)
    axes.xaxis.set_major_locator(ticker.MaxNLocator(5))
    axes.set(title=title, xlabel="strike (dotted: the forward)")
    _legend(figure)
    return figure


def fit_pictures(fits: pd.DataFrame, ratios: pd.DataFrame) -> Iterator[Picture]:
    """One model's estimates, t-values and likelihood ratios over the windows (Watanabe 2003, Figures 1-3)."""
    model, order = fits["model"].iloc[0], fits["parameter"].unique()
    wide = fits.assign(t=t_values(fits)).pivot(
        index="date", columns="parameter", values=["estimate", "t", "persistence"]
    )
    estimates = wide["estimate"][order].assign(persistence=wide["persistence"].iloc[:, 0])
    if not (estimates := estimates.dropna(axis=1, how="all")).empty:
        yield Picture(
            f"estimates-{model}",
            "Estimates by the last day of the window.",
            lambda: _stack(estimates, f"{model}: {{}}", {}),
        )
    t = wide["t"][order].replace([np.inf, -np.inf], np.nan).dropna(axis=1, how="all")
    if fits["loglik"].notna().any() and not t.empty:  # without a likelihood, they test nothing
        bands = dict.fromkeys(t, (-1.96, 1.96))
        yield Picture(
            f"t-values-{model}",
            "t-values. In the grey band, they are not significant at 5%.",
            lambda: _stack(t, f"{model}: t-value of {{}}", bands),
        )
    if ratios["statistic"].notna().any():
        tests = ratios.drop_duplicates("restricted").set_index("restricted")
        critical = {name: (0.0, critical_ratio(test.df, test.on_boundary)) for name, test in tests.iterrows()}
        statistics = ratios.pivot(index="date", columns="restricted", values="statistic")[tests.index]
        yield Picture(
            f"ratios-{model}",
            "Likelihood ratios. In the grey band, the simpler model is not rejected at 5%.",
            lambda: _stack(statistics, f"{model} against {{}}", critical),
        )


def _stack(values: pd.DataFrame, title: str, bands: dict[Any, tuple[float, float]]) -> Figure:
    figure, rows = _figure(values.shape[1], 0.7 if values.shape[1] > 1 else 1.2)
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
        _date_axis(axes, values.index, labelled=axes is rows[-1])
    return figure


def _figure(
    rows: int, height: float, left: float = 0.62, top: float = 0.28, bottom: float = 0.32
) -> tuple[Figure, list[Axes]]:
    """Lengths are in inches. Fixed margins draw several times as fast as a layout engine."""
    between = 0.32
    total = top + bottom + rows * height + (rows - 1) * between
    figure = Figure((WIDTH, total))
    places = ((bottom + row * (height + between)) / total for row in reversed(range(rows)))
    return figure, [
        figure.add_axes((left / WIDTH, y, 1 - (left + 0.15) / WIDTH, height / total)) for y in places
    ]


def _model_lines(axes: Axes, values: pd.DataFrame, named: Sequence[str], dots: bool | None = None) -> None:
    marker = "o" if (len(values) < 15 if dots is None else dots) else ""
    for rank, (model, colour) in enumerate(zip(named, COLOURS, strict=False)):
        axes.plot(values.index, values[model], color=colour, marker=marker, label=model, zorder=3 - rank / 10)
    if not (others := values.drop(columns=list(named))).empty:
        lines = axes.plot(
            others.index, others.to_numpy(), color=_GREY, linewidth=0.7, marker=marker, zorder=1
        )
        lines[0].set_label(f"{len(lines)} other" + "s" * (len(lines) > 1))


def _legend(figure: Figure, columns: int = 3) -> None:
    figure.legend(loc="lower center", ncols=columns, columnspacing=1.2, handlelength=1.4, borderaxespad=0.1)


def _log_scale(axes: Axes) -> None:
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter(ticker.FormatStrFormatter("%g"))
    axes.yaxis.set_minor_formatter(ticker.NullFormatter())


def _date_axis(axes: Axes, days: pd.Index, labelled: bool = True) -> None:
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
