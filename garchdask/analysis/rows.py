"""A store's cubes as tidy rows, read a chunk at a time."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from garchdask.models.registry import parameter_names
from garchdask.store.reading import damaged, decoding, open_group
from garchdask.store.schema import DIAGNOSTICS


def price_rows(path: Path) -> Iterator[pd.DataFrame]:
    """One row for each quote and model, in the cube's order. The price is NaN if the fit failed."""
    cube = open_group(path, "prices", dask=False)
    with decoding(path):
        chains = cube[["date", "spot", "forward", "forward_source", "rate", "steps"]].load()
        done = open_group(path, "progress", dask=False)["done"].to_numpy()
    if not done.any():
        raise damaged(path, "a chunk is missing")
    expiries, days = cube["price"].encoding["chunks"][:2]
    for i, j in product(range(0, done.shape[0], expiries), range(0, done.shape[1], days)):
        region = {"expiry": slice(i, i + expiries), "days": slice(j, j + days)}
        if done[region["expiry"], region["days"]].any():
            with decoding(path):
                rows = _chunk_rows(cube.isel(region), chains.isel(region))
            if rows.empty:  # a lost file reads as "no quotes", which would silently shrink the sample
                raise damaged(path, "a chunk is missing")
            yield rows


def _chunk_rows(cube: xr.Dataset, chains: xr.Dataset) -> pd.DataFrame:
    moneyness = cube["moneyness"].to_numpy()
    quoted = np.broadcast_to(np.isfinite(moneyness)[:, :, None], cube["price"].shape)
    cell = expiry, days, model, kind, strike = np.nonzero(quoted)
    quote, chain = (expiry, days, kind, strike), (expiry, days)
    return pd.DataFrame(
        {
            "date": chains["date"].to_numpy()[chain],
            "expiry": cube["expiry"].to_numpy()[expiry],
            "days": cube["days"].to_numpy()[days],
            "model": pd.Categorical.from_codes(model, cube["model"].to_numpy().tolist()),
            "kind": pd.Categorical.from_codes(kind, cube["kind"].to_numpy().tolist()),
            "strike": cube["strike"].to_numpy()[strike],
            **{name: cube[name].to_numpy()[cell] for name in ("price", "std_error")},
            **{name: cube[name].to_numpy()[quote] for name in ("market", "volume", "traded")},
            "moneyness": moneyness[quote],
            **{name: chains[name].to_numpy()[chain] for name in ("spot", "forward", "rate")},
            "steps": chains["steps"].to_numpy()[chain].astype(int),
            "forward_source": chains["forward_source"].to_numpy().astype(object)[chain],
        }
    )


def fit_rows(path: Path) -> pd.DataFrame:
    """One row for each fit and parameter of its model. The estimate is NaN if the fit failed."""
    with decoding(path):
        cube = open_group(path, "fits", dask=False).load()
    models, parameters = (cube[name].to_numpy().astype(object) for name in ("model", "parameter"))
    place = {name: i for i, name in enumerate(parameters)}
    pairs = [(m, place[name]) for m, model in enumerate(models) for name in parameter_names(model)]
    model, parameter = np.tile(np.transpose(pairs), cube.sizes["date"])
    date = np.repeat(np.arange(cube.sizes["date"]), len(pairs))
    return pd.DataFrame(
        {
            "date": cube["date"].to_numpy()[date],
            "model": models[model],
            "parameter": parameters[parameter],
            **{name: cube[name].to_numpy()[date, model, parameter] for name in ("estimate", "std_error")},
            **{name: cube[name].to_numpy()[date, model] for name in ("loglik", "next_variance")},
            **{name: cube[name].to_numpy().astype(object)[date, model] for name in ("status", "message")},
            **{name: cube[name].to_numpy()[date, model] for name in DIAGNOSTICS},
        }
    )
