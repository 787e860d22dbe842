"""Fits and prices that earlier runs have stored, read back a block at a time."""

import logging
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from garchdask.engine import cubes
from garchdask.engine.calibrating import source_hash
from garchdask.engine.plan import Plan
from garchdask.engine.resume.differences import Agreement
from garchdask.estimation.diagnostics import Diagnostics
from garchdask.estimation.fitting import Estimate
from garchdask.market.chain import Chain
from garchdask.models.registry import BLACK_SCHOLES, model_of
from garchdask.pricing.prices import Prices
from garchdask.store.blocks import Cube
from garchdask.store.reading import Damaged
from garchdask.store.schema import Block

log = logging.getLogger(__name__)


class Shelf:
    """One stored cube, with the cell of each date or chain that is done there and holds for the plan."""

    def __init__(self, cube: Cube, agreed: Agreement) -> None:
        self.cube, self.models = cube, cube.layout.labels["model"].tolist()
        cells = agreed.chains if cube.layout.group == "prices" else {d: (i,) for d, i in agreed.dates.items()}
        self.cells: dict[object, tuple[int, ...]] = {
            key: cell for key, cell in cells.items() if cube.done[cell]
        }
        # Blocks are asked for in order of date, so a few are enough.
        self._read = lru_cache(maxsize=4)(self._read_block)

    def block(self, key: object) -> Block | None:
        if key not in self.cells:
            return None
        return self._read(tuple(cut.start for cut in self.cube.layout.region_of(self.cells[key]).values()))

    def _read_block(self, corner: tuple[int, ...]) -> Block | None:
        region = self.cube.layout.region_of(corner)
        try:
            return self.cube.read(region)
        except Damaged as error:
            log.info("The store is damaged, so a block is computed again: %s.", error.cause)
            self.cells = {k: c for k, c in self.cells.items() if self.cube.layout.region_of(c) != region}
            return None


class Kept:
    def __init__(self, plan: Plan, shelves: Sequence[Shelf]) -> None:
        self._plan, self.shelves = plan, shelves

    def fits(self, date: np.datetime64, for_prices: bool) -> dict[str, tuple[Estimate, Diagnostics]]:
        """By model. Prices need more than the store keeps of a long memory or a hidden variance."""
        history = self._plan.history
        fits: dict[str, tuple[Estimate, Diagnostics]] = {}
        last_return = float(history.returns[history.dates.searchsorted(date)])
        for shelf, block in self._blocks("fits", date):
            fits |= cubes.fits_in(shelf.cube.layout, block, shelf.cells[date], last_return)
        return {model: fit for model, fit in fits.items() if not (for_prices and remembers(model))}

    def prices(self, chain: Chain) -> dict[str, Prices]:
        """By model."""
        key = chain.date, chain.expiry
        prices: dict[str, Prices] = {}
        for shelf, block in self._blocks("prices", key):
            prices |= cubes.prices_in(shelf.cube.layout, block, shelf.cells[key], chain)
        return {
            model: own
            for model, own in prices.items()
            if own.calibration is None or own.calibration.source == source_hash(chain, model)
        }

    def lacking(self, group: str, key: object) -> list[str]:
        """The models without a stored result for a date or a chain, as far as is known without reading."""
        study = self._plan.study
        own = (shelf for shelf in self.shelves if shelf.cube.layout.group == group and key in shelf.cells)
        stored = {model for shelf in own for model in shelf.models}
        return [model for model in (study.fitted if group == "fits" else study.models) if model not in stored]

    def _blocks(self, group: str, key: object) -> Iterator[tuple[Shelf, Block]]:
        for shelf in self.shelves:
            if shelf.cube.layout.group == group and (block := shelf.block(key)):
                yield shelf, block


def remembers(name: str) -> bool:
    return name != BLACK_SCHOLES and (model_of(name).variance.long_memory or model_of(name).variance.latent)
