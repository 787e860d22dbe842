"""Fits as blocks of the store, and back. Each keeps its whole state, so that pricing needs no new fit."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from garchdask.estimation.diagnostics import Diagnostics
from garchdask.estimation.fitting import FAILED, Estimate, Window
from garchdask.market.history import History
from garchdask.models.model import Model
from garchdask.store.blocks import Cube
from garchdask.store.reading import Store, unfinished
from garchdask.store.schema import MEMORY, Block, GroupLayout, Region

# By date and the model's name.
Fits = Mapping[tuple[np.datetime64, str], tuple[Estimate, Diagnostics]]

_PER_FIT = ("loglik", "next_variance", "status", "message")


def fits_block(layout: GroupLayout, region: Region, fits: Fits) -> Block:
    values = {name: layout.blank(name, region) for name in layout.in_blocks}
    place = {name: p for p, name in enumerate(layout.labels["parameter"])}
    for d, date in enumerate(layout.labels["date"][region["date"]]):
        for m, model in enumerate(layout.labels["model"]):
            fit, diagnostics = fits[date, model]
            for name, value in fit.params.items():
                values["estimate"][d, m, place[name]] = value
                values["std_error"][d, m, place[name]] = fit.std_errors[name]
            for name in _PER_FIT:
                values[name][d, m] = getattr(fit, name)
            for name, value in diagnostics._asdict().items():
                values[name][d, m] = value
            if fit.memory.size:
                values[MEMORY][d, m] = " ".join(map(repr, fit.memory.tolist()))
    return Block("fits", region, values)


def fits_in(
    layout: GroupLayout, block: Block, cell: int, models: Iterable[Model], last_return: float
) -> dict[str, tuple[Estimate, Diagnostics]]:
    """The inverse of `fits_block`, for one date and those of the models that it has. It has no residuals."""
    row = {name: values[cell - block.region["date"].start].tolist() for name, values in block.values.items()}
    place, names = (
        {name: p for p, name in enumerate(layout.labels["parameter"])},
        layout.labels["model"].tolist(),
    )
    fits = {}
    for model in (model for model in models if model.name in names):
        m = names.index(model.name)
        params, errors = (
            {name: row[figure][m][place[name]] for name in model.parameters}
            for figure in ("estimate", "std_error")
        )
        memory = np.array(row[MEMORY][m].split() if MEMORY in row else (), float)
        figures = {name: row[name][m] for name in _PER_FIT}
        fit = Estimate(model, params, errors, last_return=last_return, memory=memory, **figures)
        fits[model.name] = fit, Diagnostics(*(row[name][m] for name in Diagnostics._fields))
    return fits


def lacks_state(fit: Estimate) -> bool:
    """Whether it comes from a store without `memory`, and needs one."""
    return fit.status != FAILED and bool(fit.model.variance.memory) and not fit.memory.size


class StoredFits:
    """A store's fits by date, for pricing outside a study."""

    def __init__(self, store: Store) -> None:
        self.cube, index, self._settings = Cube(store, "fits"), store.group("index"), store.attrs["study"]
        self.history, self._rates = History("", index["close"].to_series()), index["rate"].to_numpy()

    def on(self, dates: np.ndarray, models: Sequence[Model]) -> Iterator[tuple[np.datetime64, "DayFits"]]:
        """For those of the dates that it has fits on, in their order."""
        layout, block = self.cube.layout, None
        for cell in np.flatnonzero(np.isin(layout.labels["date"], dates)).tolist():
            date, region = layout.labels["date"][cell], layout.region_of((cell,))
            if not self.cube.done[cell]:
                raise unfinished(self.cube.store.place, f"the fits of {date}")
            block = block if block and block.region == region else self.cube.read(region)
            stop = int(self.history.dates.searchsorted(date)) + 1
            found = fits_in(layout, block, cell, models, float(self.history.returns[stop - 1]))
            fits, used = (
                [fit for fit, _ in found.values()],
                slice(max(0, stop - self._settings["window"]), stop),
            )
            window = Window(self.history.returns[used], self._rates[used], self._settings["truncation"])
            yield date, DayFits(fits, window if any(map(lacks_state, fits)) else None)


class DayFits(NamedTuple):
    """`window` is there only if the store lacks the state of some, which must then be fitted again."""

    stored: list[Estimate]
    window: Window | None

    def usable(self) -> list[Estimate]:
        """With their whole state, and without those that failed."""
        fits = [
            self.window.estimate(fit.model) if self.window and lacks_state(fit) else fit
            for fit in self.stored
        ]
        return [fit for fit in fits if fit.status != FAILED]
