"""The report's sections on prices: the ranking, where it holds, the errors, and a smile."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial

import pandas as pd

from garchdask.analysis.calibrations import chosen_chain
from garchdask.analysis.comparison import (
    ARITHMETIC,
    GEOMETRIC,
    POOLED,
    Losses,
    Question,
    comparison_table,
    full_comparison,
    in_sample_remarks,
    losses_of,
    overall,
)
from garchdask.analysis.errors import TOTAL, error_table
from garchdask.analysis.metrics import LOSSES, METRICS
from garchdask.analysis.quotes import Panel, joined
from garchdask.analysis.results import Results
from garchdask.analysis.smiles import volatilities
from garchdask.analysis.volumes import volume_table
from garchdask.market.calendar import Day
from garchdask.report import figures
from garchdask.report.comparison_tables import band_sheets, leaderboard_sheets, overall_sheet
from garchdask.report.error_tables import MONTE_CARLO_NOTE, dropped_remarks, error_sheets
from garchdask.report.local_sections import local_section
from garchdask.report.outline import Picture, Report, Section
from garchdask.report.tables import Sheet

_NAMED = 3
_OVER_DATES = {
    GEOMETRIC: "as the geometric mean over dates",
    ARITHMETIC: "from the mean loss over dates",
    POOLED: "from the mean loss over quotes",
}
_AVERAGES = (
    "The geometric mean is the error of a typical date. The mean loss is that of the squared errors, or for "
    "MAER of the absolute ones. It gives a few turbulent dates most of the weight, so its tests tell fewer "
    "models apart."
)


@dataclass(frozen=True)
class ReportOptions:
    """The bands of the tables, the chain whose smile is shown, and the outcomes for the densities."""

    bands: int | None = None
    expiry: Day = None
    days: int = 30
    settlements: pd.Series | None = None


def add_prices(
    report: Report, results: Results, panel: Panel, question: Question, options: ReportOptions
) -> list[str]:
    """Gives the models, the best first."""
    chain, bands = chosen_chain(panel.chains, options.expiry, options.days), results.bands(options.bands)
    rivals = panel.out_of_sample()
    models = named = rivals.models
    pictures: list[Picture] = []
    if len(models) > 1:
        every = losses_of(rivals, bands, list(dict.fromkeys([question.metric, *LOSSES])))
        table = full_comparison(panel, every[question.metric], question)
        models = overall(table)["model"].tolist()
        named = list(dict.fromkeys([*models[:_NAMED], table.attrs["benchmark"]]))
        report.finding, report.cautions = table.attrs["finding"], list(table.attrs["cautions"])
        report.sections += [_ranking(table, every, question), _where(table)]
        pictures += _over_time(every[question.metric], named)
    elif models:
        report.finding = f"Only {models[0]} has prices out of sample, so there is nothing to compare."
        pictures += _over_time(losses_of(rivals, bands, [question.metric])[question.metric], named)
    else:
        report.finding = "Every model is in sample, so there is nothing to compare."
    report.cautions += in_sample_remarks(panel) if len(models) < 2 else []
    if panel.unpriced:
        report.cautions.append(f"Left out, because their fits failed: {', '.join(panel.unpriced)}.")
    if limits := [f"{name} = {value}" for name, value in asdict(panel.filters).items() if value]:
        report.cautions.append(f"The quotes are filtered: {'; '.join(limits)}.")
    report.sections.append(_errors(panel, bands, question.metric))
    if models:
        smile = list(_smile(rivals, chain, named, "smile"))
        lack = f"No quote for the expiry {chain['expiry']:%Y-%m-%d} passes the filters, so there is no smile."
        report.sections.append(Section("Time and smile", [] if smile else [lack], pictures=pictures + smile))
    if calibrated := [model for model in panel.models if panel.store.models[model].by_chain]:
        smile = list(_smile(panel.among(calibrated), chain, calibrated[:4], "local-smile"))
        report.sections.append(local_section(results, panel, chain, smile, options.settlements))
    return models


def _ranking(table: pd.DataFrame, every: dict[str, Losses], question: Question) -> Section:
    models, other = overall(table)["model"], ARITHMETIC if question.average == GEOMETRIC else GEOMETRIC
    usable = [losses for losses in every.values() if not losses.sums.empty]
    sheets = [
        _by_metric(usable, replace(question, average=average), models)
        for average in (question.average, other)
    ]
    return Section(
        "Ranking",
        sheets=[*leaderboard_sheets(table), overall_sheet(table), sheets[0]],
        folds=[Section(_OVER_DATES[other].capitalize(), [_AVERAGES], sheets[1:])],
    )


def _by_metric(every: Sequence[Losses], question: Question, models: pd.Series) -> Sheet:
    tables = {
        scored.metric: comparison_table(scored, question, overall_only=True).set_index("model")
        for scored in every
    }
    losses, in_set = (
        pd.DataFrame({name.upper(): table[column] for name, table in tables.items()}).loc[models]
        for column in ("loss", "in_set")
    )
    return Sheet(
        losses.rename_axis("model").reset_index(),
        f"By each metric, {_OVER_DATES[question.average]}",
        "* is in that metric's confidence set. "
        + "; ".join(f"{name.upper()} is the {METRICS[name].title}" for name in tables)
        + ".",
        f"comparison-{question.average}",
        bold=losses == losses.min(),
        starred=in_set.fillna(False).astype(bool),
    )


def _where(table: pd.DataFrame) -> Section:
    sheets = list(band_sheets(table))
    pictures = [
        Picture(
            sheet.name.replace("comparison", "heat-map"),
            sheet.note,
            partial(figures.heat_map, sheet.frame.set_index("model"), sheet.starred, sheet.title),
        )
        for sheet in sheets
        if sheet.starred is not None
    ]
    legend = (
        "Bands run from deep out of the money (DOTM) through at the money (ATM) to deep in the money (DITM)."
    )
    return Section("Where", [legend], pictures=pictures, folds=[Section("As tables", sheets=sheets)])


def _errors(panel: Panel, bands: int, metric: str) -> Section:
    errors = error_table(panel, bands, "moneyness", full=True)
    folds = [
        Section(f"{name.upper()}: {measure.title}", sheets=list(error_sheets(errors, [name])))
        for name, measure in METRICS.items()
        if name != metric
    ]
    if not (volumes := volume_table(panel, bands)).empty:
        folds.append(Section("Trading volume", sheets=[Sheet(volumes, "Contracts traded", name="volumes")]))
    remarks = ["Here each quote counts equally. The model nearest to zero is marked.", MONTE_CARLO_NOTE]
    paragraphs = [" ".join(remarks), " ".join(dropped_remarks(errors, list(METRICS)))]
    return Section("Errors", paragraphs, list(error_sheets(errors, [metric])), folds=folds)


def _over_time(losses: Losses, named: Sequence[str]) -> Iterator[Picture]:
    for kind in (kind for kind, band in losses.groups() if kind != TOTAL == band):
        daily, period = losses.daily(kind).drop(columns="quotes"), "date"
        if len(daily) > 120:
            long = daily.index[-1] - daily.index[0] > pd.Timedelta(days=730)
            daily, period = daily.resample("MS" if long else "W").mean(), "month" if long else "week"
        title = f"{kind.capitalize()}s: {losses.metric.upper()} by {period}"
        draw = partial(figures.lines_over_time, METRICS[losses.metric].of_mean(daily), named, title)
        yield Picture(f"errors-over-time-{kind}", "The best models and the benchmark are in colour.", draw)


def _smile(panel: Panel, chain: pd.Series, named: Sequence[str], name: str) -> Iterator[Picture]:
    date, expiry = chain["date"], chain["expiry"]
    if not (parts := list(panel.narrowed(since=date, until=date, first_expiry=expiry, last_expiry=expiry))):
        return
    quotes = joined(parts)
    rows = quotes.rows
    outside = (rows["kind"] == "put") == (rows["strike"] < rows["forward"])
    quotes = quotes.where((outside | ~rows.duplicated("strike", keep=False)).to_numpy())
    market, models = (
        pd.DataFrame(100 * volatilities(quotes.rows, prices), quotes.rows["strike"], names).sort_index()
        for prices, names in ((quotes.column("market"), ["market"]), (quotes.price, quotes.models))
    )
    title = f"Implied volatility (%), {date:%Y-%m-%d} for {expiry:%Y-%m-%d}"
    draw = partial(figures.smiles, models, market["market"], rows["forward"].iloc[0], named, title)
    caption = "Out-of-the-money options where both are quoted. A line ends where no simulated path pays."
    yield Picture(f"{name}-{expiry:%Y-%m-%d}", caption, draw)
