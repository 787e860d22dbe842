"""One table of estimates, with a column for each model."""

import pandas as pd

from garchdask.analysis.quotes import matching
from garchdask.estimation.fitting import BOUNDARY, FAILED
from garchdask.exceptions import InputError
from garchdask.filters import Filters

ESTIMATE, STD_ERROR = "estimate", "std_error"
FIGURES, COUNTS = ("loglik", "aic", "persistence"), ("windows", "at_a_limit")


def estimate_table(fits: pd.DataFrame, filters: Filters, average: str = "mean") -> pd.DataFrame:
    """From `fit_rows`. Its rows are by `quantity` and `statistic`, and each is an `average` over the windows.

    `windows` counts those whose fit didn't fail, and `at_a_limit` those with a parameter on a limit.
    """
    if average not in ("mean", "median"):
        raise InputError(f"The average over windows is mean or median, not {average!r}.")
    models, dates = matching(filters.models, fits["model"].unique().tolist()), fits["date"].to_numpy()
    if (rows := fits[filters.covers(dates, dates) & fits["model"].isin(models)]).empty:
        wanted = pd.Timestamp(filters.since or filters.until or dates[0])
        nearest = fits.loc[(fits["date"] - wanted).abs().idxmin(), "date"]
        raise InputError(f"No window ends on those dates. The nearest ends on {nearest:%Y-%m-%d}.")
    by_parameter = rows.groupby(["parameter", "model"])[[ESTIMATE, STD_ERROR]].agg(average)
    order = pd.MultiIndex.from_product([rows["parameter"].unique(), [ESTIMATE, STD_ERROR]])
    each = rows.drop_duplicates(["date", "model"])
    counts = each.assign(windows=each["status"] != FAILED, at_a_limit=each["status"] == BOUNDARY)
    figures = (
        each.groupby("model")[list(FIGURES)].agg(average).join(counts.groupby("model")[list(COUNTS)].sum())
    )
    table = pd.concat(
        [
            by_parameter.stack(future_stack=True).unstack("model").reindex(order),
            figures.T.set_axis(pd.MultiIndex.from_product([figures.columns, ["value"]])).astype(float),
        ]
    )
    table = table[models].rename_axis(index=["quantity", "statistic"], columns=None).reset_index()
    table.attrs = {"average": average, "dates": [f"{it:%Y-%m-%d}" for it in rows["date"].agg(["min", "max"])]}
    return table
