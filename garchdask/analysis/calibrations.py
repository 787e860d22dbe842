"""A store's calibrations, and the curves and terms that they stand for."""

from typing import Any

import numpy as np
import pandas as pd

from garchdask.arguments import whole
from garchdask.exceptions import InputError
from garchdask.market.calendar import Day, parsed_day
from garchdask.market.chain import Terms
from garchdask.models.calibrated import LOCAL, calibrated_among, is_in_sample, shape_of
from garchdask.pricing.local.curves import Curve, curve_of
from garchdask.store.blocks import Cube
from garchdask.store.reading import Store
from garchdask.store.schema import CALIBRATION

NEAR_DAYS, MOST_DAYS = 4, 36_500
_PER_CHAIN = ("date", "spot", "forward", "rate", "steps")


def calibration_rows(store: Store, among: pd.DataFrame | None = None) -> pd.DataFrame:
    """One row for each calibrated model and each chain that is done, or each of those `among` some."""
    if not (models := calibrated_among(store.attrs["study"]["models"])):
        raise InputError(
            f"{store.place} has no calibrated model. Run a study with --models lv3,lv5, or localvol."
        )
    cube = Cube(store, "prices")
    chains, values = chain_rows(cube), cube.loaded(*CALIBRATION)
    i, j = np.repeat(np.nonzero(cube.done), len(models), axis=1)
    m = np.tile([cube.layout.labels["model"].tolist().index(model) for model in models], len(chains))
    rows = chains.loc[chains.index.repeat(len(models))].reset_index(drop=True)
    rows = rows.assign(model=np.tile(np.array(models, object), len(chains)))
    figures = {name.removeprefix("calibration_"): values[name].to_numpy()[i, j, m] for name in CALIBRATION}
    rows = with_in_sample(rows).assign(**figures).drop(columns="source")
    return rows if among is None else rows.merge(among[["date", "expiry"]])


def chain_rows(cube: Cube) -> pd.DataFrame:
    """The terms of each chain that is done."""
    i, j = np.nonzero(cube.done)
    facts = {name: cube.dataset[name].to_numpy()[i, j] for name in _PER_CHAIN}
    labels = {"expiry": cube.dataset["expiry"].to_numpy()[i], "days": cube.dataset["days"].to_numpy()[j]}
    return pd.DataFrame({"date": facts["date"], **labels, **facts}).astype({"steps": int})


def with_in_sample(table: pd.DataFrame) -> pd.DataFrame:
    """With a last column `in_sample`, if any of the table's models is."""
    models = table["model"].cat.categories if table["model"].dtype == "category" else table["model"].unique()
    if not any(map(is_in_sample, models)):
        return table
    return table.assign(in_sample=table["model"].isin(list(LOCAL)))


def labelled(model: str) -> str:
    return f"{model} (in sample)" if is_in_sample(model) else model


def local_rows(rows: pd.DataFrame) -> pd.DataFrame:
    """Those that have a local volatility curve."""
    return rows[rows["model"].map(shape_of).isin(list(LOCAL)) & rows["anchor"].notna()]


def curve_in(row: Any) -> Curve:
    return curve_of(shape_of(row.model), {name: getattr(row, name) for name in "abcde"}, row.anchor)


def terms_in(row: Any) -> Terms:
    return Terms(
        row.spot, row.forward, row.rate, (row.expiry - row.date).days / 365, int(row.steps), np.empty(0)
    )


def chosen_chain(chains: pd.DataFrame, expiry: Day, days: int) -> pd.Series:
    """The chain nearest to `days` before the expiry: by default the last that is within four days of that."""
    if asked := parsed_day("expiry", expiry):
        away = pd.Timestamp(asked) - chains["expiry"]
        if not (moved := away.dt.days.between(0, 2)).any():  # a Saturday expiry is stored as its Friday
            nearest = chains.loc[away.abs().idxmin(), "expiry"]
            raise InputError(f"No chain expires on {asked}. The nearest expiry is {nearest:%Y-%m-%d}.")
        chains = chains[away == away[moved].min()]
    miss = (chains["days"] - whole("days", days, 1, MOST_DAYS)).abs()
    near = chains.assign(miss=-miss)[miss <= max(miss.min(), NEAR_DAYS)]
    return near.sort_values(["expiry", "miss"]).iloc[-1]
