"""The report's section on local volatility."""

from collections.abc import Sequence

import pandas as pd

from garchdask.analysis.calibrations import calibration_rows, labels_for, local_rows
from garchdask.analysis.densities import scored_densities
from garchdask.analysis.quotes import Panel
from garchdask.analysis.strike_errors import strike_errors
from garchdask.exceptions import InputError
from garchdask.figures import local
from garchdask.figures.picture import Picture
from garchdask.printing.sheets import Sheet
from garchdask.report.local_tables import barrier_sheets, density_sheet
from garchdask.report.outline import Section
from garchdask.results.barriers import barrier
from garchdask.results.study import Results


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
    errors = strike_errors(panel.among(rows["model"].unique().tolist()))
    pictures, folds = [*smile, *local.strike_errors(errors)], []
    if len(curves):
        prices = barrier(
            results, expiry=chain["expiry"], days=int(chain["days"]), models=curves["model"].tolist()
        )
        pictures += [
            *local.curves(curves, store.attrs["study"]["solver"]),
            *local.barrier_differences(prices),
        ]
        folds.append(Section("Barrier prices", sheets=list(barrier_sheets(prices))))
        try:
            scored = scored_densities(
                store, int(chain["days"]), curves["model"].tolist(), settlements, panel.chains
            )
            sheets.append(density_sheet(scored))
            pictures += local.divergences(scored)
        except InputError as error:
            paragraphs.append(str(error))
    return Section("Local volatility", paragraphs, sheets, pictures, folds=folds)
