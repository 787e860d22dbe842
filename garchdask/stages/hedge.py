"""The stage that looks up each priced contract on the next trading day, for the errors of a hedge."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from garchdask.stages.chains import PlannedChain, chain_of
from garchdask.stages.ingest import day_path
from garchdask.stages.stage import Output, Stage
from garchdask.store.ledger import Digests, Reader
from garchdask.store.tables import packed, unpacked


@dataclass(frozen=True)
class NextQuotes:
    """For each of the valuation `dates`, the chain of that expiry a day later. The table goes to `path`.

    No filter applies, since a hedge is held whatever becomes of its option.
    """

    path: str
    dates: Sequence[np.datetime64]
    chains: Sequence[PlannedChain]
    days: Digests
    parity: bool

    def run(self, read: Reader) -> Output:
        quotes_on, parts = cache(lambda path: unpacked(read(path, self.days[path]))), []
        for date, planned in zip(self.dates, self.chains, strict=True):
            chain = chain_of(planned, quotes_on(day_path(planned.date)), self.parity)
            kind, slot = np.nonzero(np.isfinite(chain.market))
            columns = {"date": date, "expiry": chain.expiry, "is_put": kind == 1}
            columns |= {"strike": chain.terms.strikes[slot], "next_market": chain.market[kind, slot]}
            columns |= {"next_forward": chain.terms.forward}
            parts.append({name: np.broadcast_to(values, kind.shape) for name, values in columns.items()})
        table = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        return Output({self.path: packed(table)})


HEDGE = Stage("hedge", NextQuotes.run, writes=("ledger",), days_ahead=1)
