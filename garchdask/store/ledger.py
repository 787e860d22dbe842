"""Record which blocks are done. A block is marked only after all of its chunks are written."""

import time
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from garchdask.store.claims import Claim
from garchdask.store.locations import Location
from garchdask.store.schema import PROGRESS, Block, Region, cells_of
from garchdask.store.writing import write_block
from garchdask.wording import counted

_SAVE_SECONDS = 1.0


def share_done(group: str, done: int, planned: int) -> str:
    return f"{done:,} of {counted(planned, 'chain' if group == 'prices' else 'window')}"


class Ledger:
    """`planned` and `filled` are by cube, then by chain or date. A cell is done if any bit is filled."""

    def __init__(
        self,
        store: Location,
        claim: Claim,
        planned: Mapping[str, NDArray[np.bool_]],
        filled: Mapping[str, NDArray[np.int64]],
    ) -> None:
        self._store, self._claim, self._planned = store, claim, planned
        self._filled = {group: own.copy() for group, own in filled.items()}
        self._saved = {group: int(np.count_nonzero(own)) for group, own in filled.items()}
        self._unsaved, self._saved_at = set(filled), -_SAVE_SECONDS

    def __str__(self) -> str:
        """What is on record."""
        group = "prices" if "prices" in self._planned else "fits"
        return share_done(group, self._saved[group], int(self._planned[group].sum()))

    def mark(self, group: str, region: Region, filled: int) -> None:
        cells = cells_of(region)
        self._filled[group][cells] = filled * self._planned[group][cells]
        self._unsaved.add(group)

    def save_now_and_then(self) -> None:
        if self._unsaved and time.monotonic() - self._saved_at >= _SAVE_SECONDS:
            self.save()
            self._saved_at = time.monotonic()

    def save(self) -> None:
        self._claim.confirm()
        for group in sorted(self._unsaved):
            filled = self._filled[group]
            write_block(self._store, Block(PROGRESS[group], {}, {"filled": filled, "done": filled > 0}))
            self._saved[group] = int(np.count_nonzero(filled))
            self._unsaved.remove(group)
