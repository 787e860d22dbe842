"""A finished study, read lazily from its store."""

import datetime as dt
import os
from functools import cached_property
from pathlib import Path

import pandas as pd
import xarray as xr

from garchdask.analysis.errors import Screen, error_table
from garchdask.analysis.ratios import ratio_rows
from garchdask.analysis.rows import fit_rows, price_rows
from garchdask.analysis.summary import fit_summary
from garchdask.exceptions import InputError
from garchdask.store.reading import checked_attributes, open_group
from garchdask.store.schema import GROUPS


class Results:
    """`attrs` holds the format version, the study's settings, input hashes, package versions and notes."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.attrs = checked_attributes(Path(path))
        self.path = Path(path).absolute()

    def __repr__(self) -> str:
        return f"Results({str(self.path)!r})"

    @cached_property
    def prices(self) -> xr.Dataset:
        """Model and market prices by expiry, days, model, kind and strike."""
        return open_group(self.path, "prices", dask=True)

    @cached_property
    def fits(self) -> xr.Dataset:
        """Estimates by date, model and parameter."""
        return open_group(self.path, "fits", dask=True)

    @property
    def index(self) -> pd.Series:
        """The index history that the study used."""
        return open_group(self.path, "index", dask=False)["close"].to_series()

    @property
    def skipped(self) -> pd.DataFrame:
        """The chains that were chosen but could not be priced, each with its reason."""
        return open_group(self.path, "skipped", dask=False).to_dataframe()[
            ["date", "expiry", "quotes", "reason"]
        ]

    @property
    def checks(self) -> pd.DataFrame:
        """How the input files were understood and what is suspect in them, as `garchdask check` shows."""
        entries = open_group(self.path, "checks", dask=False).to_dataframe()
        return entries[list(GROUPS["checks"])].astype({"count": "Int64"}).reset_index(drop=True)

    def likelihood_ratios(self) -> pd.DataFrame:
        """Each date's test of each model against the study's special cases of it that differ in one part."""
        return ratio_rows(self.path, self.attrs["study"]["window"])

    def summary(self) -> pd.DataFrame:
        """Estimates, diagnostics and likelihood ratios over the windows, with counts of significant ones."""
        return fit_summary(fit_rows(self.path), self.likelihood_ratios())

    def errors(
        self,
        bands: int | None = None,
        by: str = "moneyness",
        *,
        min_volume: float | None = None,
        min_price: float | None = None,
        since: str | dt.date | None = None,
        until: str | dt.date | None = None,
        traded: bool = False,
    ) -> pd.DataFrame:
        """Pricing errors by model, kind and `by` ("moneyness", "expiry" or "days"), with totals as "all".

        `bands` is 5 or 7, by default the study's. The filters are inclusive, on valuation dates.
        `traded` keeps only the quotes that are known to have traded.
        """
        if not self.attrs["study"]["options"]:
            raise InputError(
                f"{self.path} holds no market quotes, so it has no errors. Make one with garchdask run."
            )
        screen = Screen(min_volume, min_price, _day("since", since), _day("until", until), traded)
        bands = self.attrs["study"]["bands"] if bands is None else bands
        return error_table(price_rows(self.path), bands, by, screen)


def open_results(path: str | os.PathLike[str]) -> Results:
    """Open a store. No cube is read until it is used."""
    return Results(path)


def _day(name: str, value: str | dt.date | None) -> pd.Timestamp | None:
    try:
        return None if value is None else pd.Timestamp(dt.datetime.fromisoformat(str(value)).date())
    except ValueError:
        raise InputError(f'{name} "{value}" is not a date. Write it as 2021-01-31.') from None
