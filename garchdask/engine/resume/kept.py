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
from garchdask.models.model import Model
from garchdask.pricing.prices import Prices
from garchdask.store.blocks import Cube
from garchdask.store.fits import fits_in, lacks_state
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
        """By name. Prices need the whole state."""
        history = self._plan.history
        fits: dict[str, tuple[Estimate, Diagnostics]] = {}
        last_return = float(history.returns[history.dates.searchsorted(date)])
        for shelf, block in self._blocks("fits", date):
            fits |= fits_in(
                shelf.cube.layout, block, shelf.cells[date][0], self._plan.study.fitted, last_return
            )
        return {name: found for name, found in fits.items() if not (for_prices and lacks_state(found[0]))}

    def prices(self, chain: Chain) -> dict[str, Prices]:
        """By model."""
        key = chain.date, chain.expiry
        prices: dict[str, Prices] = {}
        for shelf, block in self._blocks("prices", key):
            prices |= cubes.prices_in(shelf.cube.layout, block, shelf.cells[key], chain)
        return {
            model.name: found
            for model in self._plan.study.definitions
            if (found := prices.get(model.name))
            and (found.calibration is None or found.calibration.source == source_hash(chain, model))
        }

    def lacking(self, group: str, key: object) -> list[Model]:
        """The models without a stored result for a date or a chain, as far as is known without reading."""
        study = self._plan.study
        shelves = (shelf for shelf in self.shelves if shelf.cube.layout.group == group and key in shelf.cells)
        stored = {name for shelf in shelves for name in shelf.models}
        return [
            model
            for model in (study.fitted if group == "fits" else study.definitions)
            if model.name not in stored
        ]

    def _blocks(self, group: str, key: object) -> Iterator[tuple[Shelf, Block]]:
        for shelf in self.shelves:
            if shelf.cube.layout.group == group and (block := shelf.block(key)):
                yield shelf, block
