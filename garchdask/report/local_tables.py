"""Barrier prices and the tests of densities, for a person to read."""

from collections.abc import Iterator

import pandas as pd

from garchdask.analysis.calibrations import labels_for
from garchdask.analysis.densities import Densities
from garchdask.printing.sheets import Sheet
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


def _by_barrier(table: pd.DataFrame, column: str) -> pd.DataFrame:
    return table.pivot(index="barrier", columns="model", values=column)[table["model"].unique()].rename(
        columns=labels_for(table)
    )
