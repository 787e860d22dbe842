"""The state of a store: its study, what is done, what went wrong inside it, and what is damaged."""

import os
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from garchdask.estimation.fitting import BOUNDARY, CONVERGED, FAILED
from garchdask.pricing.monte_carlo import DOUBTFUL_FORWARD
from garchdask.pricing.paths import EXPLOSION
from garchdask.store.blocks import Cube
from garchdask.store.claims import user_of
from garchdask.store.ledger import share_done
from garchdask.store.locations import Location, location_of
from garchdask.store.reading import Damaged, Store, declared, open_store
from garchdask.store.replacing import drafts
from garchdask.store.root import root_attributes
from garchdask.store.schema import MOVING, PRICED, RUN_FOLDER, STUDY

DAMAGE = "damage"
_SHOWN = (
    *("name", "note", "index", "options", "rate", "dividend", "forward", "calendar", "days"),
    *(
        "since",
        "until",
        "models",
        "window",
        "sampler",
        "paths",
        "seed",
        "method",
        "preset",
        "official",
        "fits",
    ),
)


class StatusRow(NamedTuple):
    topic: str
    item: str
    count_: int | None = None
    total: int | None = None
    text: str = ""


def status(path: str | os.PathLike[str]) -> pd.DataFrame:
    """A store's state as rows of `topic`, `item`, `count`, `total` and `text`. Every chunk is read."""
    entries = pd.DataFrame(_entries(location_of(path)), columns=["topic", "item", "count", "total", "text"])
    return entries.astype({"count": "Int64", "total": "Int64"})


def partial_remark(store: Store) -> str:
    """What every table from an unfinished store says; nothing if it is finished."""
    return "" if store.complete else f"These results are partial: {_done(store)} are done."


def _done(store: Store) -> str:
    cubes = [Cube(store, group) for group in store.cubes]
    return " and ".join(share_done(c.layout.group, int(c.done.sum()), int(c.planned.sum())) for c in cubes)


def _entries(place: Location) -> Iterator[StatusRow]:
    attributes, user = root_attributes(place), user_of(place)
    going_on = f"{user} is running it" if user else "run its command again to finish it"
    if declared(place) is None and (attributes or RUN_FOLDER in place.names()):
        moving = attributes and attributes["stage"] == MOVING
        step = "complete results are being put in place" if moving else "there are no results yet"
        yield StatusRow("state", "partial", text=f"{step}; {going_on}")
        yield from _study(attributes) if attributes else ()
        return
    store = open_store(place)
    if store.complete:
        yield StatusRow("state", "complete", text=f"in use by {user}" if user else "")
    else:
        yield StatusRow("state", "partial", text=going_on)
    yield from _study(store.attrs)
    for model in (model for model in store.models.values() if not model.built_in):
        yield StatusRow("your models", model.name, text=f"{model.equation} (digest {model.digest})")
    yield from _contents(store) if store.kind == STUDY else _index_contents(store)
    for draft in filter(None, map(declared, drafts(place))):
        kind = "extension" if draft.attrs.get("extends") else "replacement"
        try:
            done = f"{_done(draft)} are done" if draft.kind == STUDY else "an index is"
        except Damaged as error:
            done = error.cause
        yield StatusRow("pending", kind, text=f"{done} in {RUN_FOLDER}/{draft.place.last_part}; {going_on}")
    yield from (StatusRow("notes", "", text=note) for note in store.attrs.get("notes", ()))


def _study(attributes: dict[str, Any]) -> Iterator[StatusRow]:
    study = attributes["study"]
    for name in _SHOWN:
        if (value := study.get(name)) not in (None, "", []):
            text = ", ".join(map(str, value)) if isinstance(value, list) else str(value)
            unit = "%" if study.get(f"{name}_unit") == "percent" and isinstance(value, float) else ""
            yield StatusRow("study", name, text=text + unit)
    yield StatusRow("study", "version", text=f"garchdask {attributes['versions']['garchdask']}")


def _contents(store: Store) -> Iterator[StatusRow]:
    entries, faults, cubes = [], [], {}
    others = ["index", "checks"] + ["skipped"] * store.has_prices + ["listings"] * store.has_listings
    others += ["errors"] * (store.complete and bool(store.attrs["study"]["options"]))
    for group in (*store.cubes, *others):
        try:
            if group in store.cubes:
                cubes[group] = cube = Cube(store, group)
                faults += cube.drop_damaged()
                entries.append(_progress(cube))
            elif (found := store.group(group)) is not None and group == "skipped":
                entries += _skipped(found)
        except Damaged as error:
            faults.append(error.cause)
    yield from entries
    yield from _left_out(store.attrs.get("quotes", {}))
    if "fits" in cubes:
        fits = cubes["fits"].loaded("status", "message", "persistence")
        yield from _fits(fits)
        if "prices" in cubes:
            yield from _paths(cubes["prices"], fits["persistence"])
            yield from _calibrations(cubes["prices"])
    yield from (StatusRow(DAMAGE, "", text=cause) for cause in faults)


def _index_contents(store: Store) -> Iterator[StatusRow]:
    for name in store.attrs["groups"]:
        try:
            group = store.group(name)
        except Damaged as error:
            yield StatusRow(DAMAGE, "", text=error.cause)
        else:
            for method, series in group["index"].to_pandas().items() if name == "vix" else ():
                yield StatusRow("dates with an index", str(method), int(series.count()), series.size)


def _progress(cube: Cube) -> StatusRow:
    dates = cube.dataset["date"].to_numpy()[cube.planned]
    item, each = ("chains", 1) if cube.layout.group == "prices" else ("fits", cube.dataset.sizes["model"])
    span = f"from {_day(dates.min())} to {_day(dates.max())}"
    return StatusRow("done", item, int(cube.done.sum()) * each, dates.size * each, span)


def _skipped(skipped: xr.Dataset) -> Iterator[StatusRow]:
    for reason, rows in skipped.to_dataframe().groupby("reason"):
        yield StatusRow(
            "skipped chains", "", len(rows), None, f"{reason}; the first on {_day(rows['date'].min())}"
        )


def _left_out(counts: dict[str, int]) -> Iterator[StatusRow]:
    for reason, count in Counter(counts).most_common():
        if reason != PRICED:
            yield StatusRow("quotes left out", "", count, sum(counts.values()), reason)


def _fits(fits: xr.Dataset) -> Iterator[StatusRow]:
    rows = fits[["status", "message"]].to_dataframe().reset_index()
    for name in (CONVERGED, BOUNDARY, FAILED):
        yield StatusRow("fits", name, int((rows["status"] == name).sum()))
    for (model, reason), failed in rows[rows["status"] == FAILED].groupby(["model", "message"], sort=False):
        text = f"{reason}; the first on {_day(failed['date'].min())}"
        yield StatusRow("failed fits", str(model), len(failed), fits.sizes["date"], text)


def _calibrations(cube: Cube) -> Iterator[StatusRow]:
    if any(model.calibrated for model in cube.store.models.values()):
        names = ["calibration_status", "calibration_message"]
        rows = cube.loaded(*names).astype(object).to_dataframe().reset_index()
        for (model, status, message), group in rows[rows[names[0]] != ""].groupby(["model", *names]):
            topic = "failed calibrations" if status == FAILED else "calibrations"
            text = f"{status}: {message}".removeprefix(f"{FAILED}: ").removesuffix(": ")
            yield StatusRow(topic, str(model), len(group), int(cube.done.sum()), text)


def _paths(cube: Cube, persistence: xr.DataArray) -> Iterator[StatusRow]:
    figures = cube.loaded("exploded", "absorbed", "forward_error")
    chains, dates = int(cube.done.sum()), cube.dataset["date"].to_numpy()
    paths = chains * cube.store.attrs["simulated_paths"]
    miss = abs(figures["forward_error"])
    kinds = (
        ("exploded paths", figures["exploded"], f"daily volatility passed {np.sqrt(EXPLOSION):.0f}%"),
        ("absorbed paths", figures["absorbed"], "the index reached zero"),
        (
            "unreliable chains",
            miss.where(miss > DOUBTFUL_FORWARD, 0),
            f"the simulated mean misses the forward by over {DOUBTFUL_FORWARD:.0%}",
        ),
    )
    for topic, by_model, reason in kinds:
        for model in cube.layout.labels["model"]:
            if not (values := by_model.sel(model=model).to_numpy()).any():
                continue
            i, j = np.unravel_index(values.argmax(), values.shape)
            fit = persistence.reindex(model=[model]).sel(date=dates[i, j]).item()
            text = (
                f"{reason} in {np.count_nonzero(values):,} of {chains:,} chains; "
                f"worst on {_day(dates[i, j])} for the expiry {_day(cube.layout.labels['expiry'][i])}"
                + ("" if np.isnan(fit) else f", where the fit's persistence is {fit:.3f}")
            )
            count, total = (
                (values.sum(), paths) if values.dtype.kind == "i" else (np.count_nonzero(values), chains)
            )
            yield StatusRow(topic, model, int(count), total, text)


def _day(date: Any) -> str:
    return f"{pd.Timestamp(date):%Y-%m-%d}"
