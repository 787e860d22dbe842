"""What is left to do of a plan: the blocks that its site lacks, and what can be kept for them."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from garchdask.engine import costs, cubes
from garchdask.engine.declaration import Declaration
from garchdask.engine.resume.differences import Agreement
from garchdask.engine.resume.kept import Kept, Shelf
from garchdask.engine.resume.sites import Site
from garchdask.market.chain import Chain
from garchdask.models.model import Model
from garchdask.pricing.monte_carlo import SAMPLERS
from garchdask.store.blocks import Cube
from garchdask.store.reading import Damaged, Store
from garchdask.store.schema import COMPUTING, Region, cells_of
from garchdask.wording import counted

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Piece:
    """One block of `fits`, or of `prices` with its chains."""

    group: str
    region: Region
    dates: Sequence[np.datetime64]
    chains: Sequence[Chain] = ()


class Workload:
    """`filled` is the site's ledger, less the blocks that fail when read. `pieces` are in order of date.

    `fits` and `prices` are the models to compute, for each date and chain that lacks any.
    """

    def __init__(self, declaration: Declaration, site: Site) -> None:
        self.plan, self.layouts = declaration.plan, declaration.layouts
        self.planned = {group: declaration.planned(group) for group in self.layouts}
        begun = {cube.layout.group: cube for cube in _cubes(site.begun)}
        self.filled = {group: self._sound(begun.get(group), group) for group in self.layouts}
        self.pieces = sorted(filter(self._is_missing, self._every_piece()), key=_start)

        shelves = [Shelf(cube, agreed) for store, agreed in site.sources for cube in _cubes(store)]
        if "fits" in begun:
            shelves.append(Shelf(begun["fits"], Agreement({d: i for i, d in enumerate(self.plan.dates)}, {})))
        self.kept = Kept(self.plan, shelves)
        dates = [date for piece in self.pieces if not piece.chains for date in piece.dates]
        chains = [chain for piece in self.pieces for chain in piece.chains]
        self.fits = [(date, own) for date in dates if (own := self.kept.lacking("fits", date))]
        self.prices = [(c, own) for c in chains if (own := self.kept.lacking("prices", (c.date, c.expiry)))]
        used = [shelf.cube.store for shelf in shelves if shelf.cells]
        self.drawn_on = used + [cube.store for group, cube in begun.items() if self.filled[group].any()]

    @cached_property
    def models(self) -> list[Model]:
        """Those with anything to compute."""
        lacking = {model for _, models in (*self.fits, *self.prices) for model in models}
        return [
            model
            for model in dict.fromkeys([*self.plan.study.definitions, *self.plan.study.fitted])
            if model in lacking
        ]

    @property
    def seconds(self) -> float:
        study = self.plan.study
        paths = SAMPLERS[study.sampler](study.paths).paths
        return (
            costs.WRITE * len(self.pieces)
            + sum(costs.fitting(models, study.window) for _, models in self.fits)
            + sum(costs.simulating(models, paths * chain.terms.steps) for chain, models in self.prices)
            + sum(costs.calibrating(models) for _, models in self.prices)
        )

    def _sound(self, cube: Cube | None, group: str) -> NDArray[np.int64]:
        if cube is None:
            return np.zeros(self.planned[group].shape, np.int64)
        if causes := cube.drop_damaged():
            count = counted(len(causes), "block")
            log.info("The store is damaged, so %s of %s will be computed again: %s.", count, group, causes[0])
        return cube.filled * cube.done

    def _every_piece(self) -> Iterator[Piece]:
        for region in self.layouts["fits"].regions():
            yield Piece("fits", region, list(self.plan.dates[region["date"]]))
        if self.plan.chains:
            for region, chains in cubes.chains_by_chunk(self.layouts["prices"], self.plan.chains):
                yield Piece("prices", region, sorted({chain.date for chain in chains}), chains)

    def _is_missing(self, piece: Piece) -> bool:
        cells = cells_of(piece.region)
        return not self.filled[piece.group][cells][self.planned[piece.group][cells]].all()


def _start(piece: Piece) -> tuple[np.datetime64, str]:
    """Fits are stored before the prices that need them, so a resumed run finds them."""
    return piece.dates[-1 if piece.chains else 0], piece.group


def _cubes(store: Store | None) -> Iterator[Cube]:
    """Those whose ledger can be read. It is taken at its word even if the root says that all is done."""
    if store is not None:
        for group in store.cubes:
            with suppress(Damaged):
                yield Cube(replace(store, attrs={**store.attrs, "stage": COMPUTING}), group)
