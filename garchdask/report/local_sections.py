"""Local volatility for a person to read: barrier and density tables, and their section of the report."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd

from garchdask.analysis.calibrations import calibration_rows, curve_in, labels_for, local_rows, terms_in
from garchdask.analysis.densities import Densities, density_on, scored_densities
from garchdask.analysis.quotes import Panel
from garchdask.analysis.results import Results
from garchdask.api.barriers import barrier
from garchdask.exceptions import InputError
from garchdask.report.outline import Picture, Section
from garchdask.report.tables import Sheet
from garchdask.wording import listed


def barrier_sheets(table: pd.DataFrame) -> Iterator[Sheet]:
    watched = "; ".join(
        f"{how} for {listed(list(models))}"
        for how, models in table.groupby("monitoring", sort=False)["model"].unique().items()
    )
    noise = (
        f" The largest Monte Carlo error is {table['std_error'].max():.2g}."
        if table["std_error"].any()
        else ""
    )
    yield Sheet(
        _by_barrier(table, "price").reset_index(),
        table.attrs["contract"],
        f"Monitoring: {watched}.{noise}",
        "barrier-prices",
    )
    if len(others := table[table["model"] != table.attrs["benchmark"]]):
        yield Sheet(
            _by_barrier(others, "difference").reset_index(),
            f"Less the price under {table.attrs['benchmark']}",
            name="barrier-differences",
        )


def density_sheet(densities: Densities) -> Sheet:
    note = (
        "loglik is the mean log-likelihood of the realised path, per_day that of one day, "
        "and best counts the expiries on which it is the highest. "
        "lr3 and lr1 are Berkowitz's tests at expiry; they need eight tested expiries, which don't overlap. "
        "divergence is Kullback and Leibler's, on days 11 to 15."
    )
    summary = densities.summary.drop(columns="in_sample", errors="ignore")
    return Sheet(
        summary.assign(model=summary["model"].map(labels_for(densities.daily))),
        "The densities against the realised index",
        " ".join([note, *densities.notes]),
        "densities",
    )


def local_section(
    results: Results, panel: Panel, chain: pd.Series, smile: Sequence[Picture], settlements: pd.Series | None
) -> Section:
    store = results.store()
    rows = (every := calibration_rows(store, panel.chains))[every["model"].isin(panel.models)]
    groups = rows.assign(
        model=rows["model"].map(labels_for(rows)),
        boundary=rows["status"] == "boundary",
        failed=rows["status"] == "failed",
    )
    fits = groups.groupby("model", sort=False).agg(
        chains=("mae", "count"),
        mae=("mae", "mean"),
        rmse=("rmse", "mean"),
        boundary=("boundary", "sum"),
        failed=("failed", "sum"),
    )
    sheets = [
        Sheet(
            fits.reset_index(),
            "Calibration",
            "Mean errors on the quotes that each was calibrated to, in index points.",
            "calibration",
        )
    ]
    paragraphs = [
        "A model in sample was calibrated to the quotes that it is scored on, so the ranking leaves it out."
    ]
    curves = local_rows(rows[(rows["date"] == chain["date"]) & (rows["expiry"] == chain["expiry"])])
    pictures, folds = list(smile), []
    if len(curves):
        prices = barrier(
            results, expiry=chain["expiry"], days=int(chain["days"]), models=curves["model"].tolist()
        )
        pictures += _pictures(curves, prices, store.attrs["study"]["solver"])
        folds.append(Section("Barrier prices", sheets=list(barrier_sheets(prices))))
        try:
            scored = scored_densities(
                store, int(chain["days"]), curves["model"].tolist(), settlements, panel.chains
            )
            sheets.append(density_sheet(scored))
        except InputError as error:
            paragraphs.append(str(error))
    return Section("Local volatility", paragraphs, sheets, pictures, folds=folds)


def _pictures(rows: pd.DataFrame, prices: pd.DataFrame, solver: str) -> Iterator[Picture]:
    from garchdask.report.figures import lines_by_level  # text tables need no matplotlib

    curves, terms = {row.model: curve_in(row) for row in rows.itertuples()}, terms_in(first := rows.iloc[0])
    reach = 3.5 * max(float(curve(terms.spot)) for curve in curves.values()) * terms.years**0.5
    levels, when = terms.spot * np.exp(np.linspace(-1.3 * reach, reach, 241)), f"{first.date:%Y-%m-%d}"
    densities = {model: density_on(curve, terms, 1.0, solver) for model, curve in curves.items()}
    panels = {
        "local-volatility": (
            {model: 100 * curve(levels) for model, curve in curves.items()},
            f"Local volatility (%), {when}",
        ),
        "densities": (
            {
                model: terms.spot * np.interp(levels, density.levels, density.heights) / 100
                for model, density in densities.items()
            },
            "Density at expiry, per 1% of the spot",
        ),
    }
    for name, (values, title) in panels.items():
        draw = partial(
            lines_by_level, pd.DataFrame(values, levels), terms.spot, title, "index (dotted: the spot)"
        )
        yield Picture(name, f"For the expiry {first.expiry:%Y-%m-%d}.", draw)
    differences = prices.pivot(index="barrier", columns="model", values="difference")[list(curves)]
    title = f"Up-and-out call, less that under {prices.attrs['benchmark']}"
    yield Picture(
        "barrier-differences",
        prices.attrs["contract"],
        partial(lines_by_level, differences, terms.spot, title, "barrier (dotted: the spot)"),
    )


def _by_barrier(table: pd.DataFrame, column: str) -> pd.DataFrame:
    return table.pivot(index="barrier", columns="model", values=column)[table["model"].unique()].rename(
        columns=labels_for(table)
    )
