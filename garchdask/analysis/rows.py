"""A store's cubes as tidy rows, read a chunk at a time."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
import xarray as xr

from garchdask.analysis.quotes import quoted_cells
from garchdask.models.description import Description
from garchdask.store.blocks import Cube
from garchdask.store.reading import Store, unfinished
from garchdask.store.schema import DIAGNOSTICS, IN_BLOCKS, MEMORY, Block, cells_of

_PER_CHAIN = ("date", "spot", "forward", "rate", "steps", "forward_source")


def price_rows(store: Store) -> Iterator[pd.DataFrame]:
    """One row for each quote and model that is done, in the cube's order. A failed fit's price is NaN."""
    cube = Cube(store, "prices")
    if not cube.done.any():
        raise unfinished(store.place, "a chain")
    for region in cube.regions():
        block = cube.read(region, ("price", "std_error", "market", "volume", "traded", "moneyness"))
        yield _block_rows(cube, block)


def _block_rows(source: Cube, block: Block) -> pd.DataFrame:
    cube, quoted = source.dataset, quoted_cells(source, block)
    values, region = block.values, block.region
    cell = expiry, days, model, kind, strike = np.nonzero(
        np.broadcast_to(quoted[:, :, None], values["price"].shape)
    )
    quote = expiry, days, kind, strike
    chain = {name: cube[name].to_numpy()[cells_of(region)][expiry, days] for name in _PER_CHAIN}
    return pd.DataFrame(
        {
            "date": chain["date"],
            "expiry": cube["expiry"].to_numpy()[region["expiry"]][expiry],
            "days": cube["days"].to_numpy()[region["days"]][days],
            "model": pd.Categorical.from_codes(model, cube["model"].to_numpy().tolist()),
            "kind": pd.Categorical.from_codes(kind, cube["kind"].to_numpy().tolist()),
            "strike": cube["strike"].to_numpy()[strike],
            **{name: values[name][cell] for name in ("price", "std_error")},
            **{name: values[name][quote] for name in ("market", "volume", "traded", "moneyness")},
            **{name: chain[name] for name in ("spot", "forward", "rate")},
            "steps": chain["steps"].astype(int),
            "forward_source": chain["forward_source"].astype(object),
        }
    )


def done_fits(store: Store, *names: str) -> xr.Dataset:
    """Variables of the fits in memory, on the dates that are done."""
    cube = Cube(store, "fits")
    if not cube.done.any():
        raise unfinished(store.place, "a fit")
    return cube.loaded(*names).isel(date=cube.done)


def fit_rows(store: Store) -> pd.DataFrame:
    """One row for each fit and parameter of its model. The estimate is NaN if the fit failed."""
    cube = done_fits(store, *(name for name in IN_BLOCKS["fits"] if name != MEMORY))
    models, parameters = (cube[name].to_numpy().astype(object) for name in ("model", "parameter"))
    place = {name: i for i, name in enumerate(parameters)}
    pairs = [(m, place[name]) for m, model in enumerate(models) for name in store.models[model].parameters]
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


def model_rows(models: Iterable[Description]) -> pd.DataFrame:
    rows = [(m.name, ", ".join(m.parameters), m.equation, str(m.sees), m.built_in, m.digest) for m in models]
    return pd.DataFrame(rows, columns=["model", "parameters", "equation", "sees", "built_in", "digest"])
