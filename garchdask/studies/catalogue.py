"""What the client knows of a study's quotes: a row for each chain, and where each date's table is."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from garchdask.exceptions import InputError
from garchdask.stages.ingest import CONTRACT, Ingested, day_path, first_dates, summarised
from garchdask.store.layout import Files
from garchdask.store.ledger import Digests, digest_of
from garchdask.store.schema import Arrays
from garchdask.store.tables import days_of, frame_of, packed, unpacked

CHAIN = ["date", "listed"]


class Revised(InputError):
    """New files say something else than the store about the past."""


@dataclass(frozen=True)
class Catalogue:
    """`chains` has a row for each date and `listed` expiry, and `contracts` has each contract's first date.

    `days` are the tables of the dates' quotes. Those in `held` are not written yet, and `read` gives the
    others. `unread` counts the quotes that were left out as the files were read.
    """

    chains: pd.DataFrame
    contracts: pd.DataFrame | None
    columns: frozenset[str]
    days: Digests
    read: Callable[[str, str], bytes]
    held: Files = field(default_factory=dict)
    unread: Counter[str] = field(default_factory=Counter)

    def content(self, path: str) -> bytes:
        return self.held[path] if path in self.held else self.read(path, self.days[path])

    def quotes_on(self, date: np.datetime64 | pd.Timestamp) -> Arrays:
        return unpacked(self.content(day_path(date)))


def catalogue_of(
    parts: Sequence[Ingested], days: Digests, read: Callable[[str, str], bytes], held: Files
) -> Catalogue:
    """Of readings that have no date in common."""
    return Catalogue(
        _in_order([part.chains for part in parts]),
        first_dates([part.contracts for part in parts]),
        frozenset().union(*(part.columns for part in parts)),
        days,
        read,
        held,
        sum((part.journal.left_out for part in parts), Counter()),
    )


def digests_of(files: Files) -> dict[str, str]:
    return {path: digest_of(content) for path, content in files.items()}


def extended(old: Catalogue, new: Catalogue, revise: bool) -> Catalogue:
    """With new dates and contracts.

    A contract that both have must be the same, unless it is to be revised.
    """
    fresh = ~new.chains["date"].map(day_path).isin(old.days)
    parts, days, held = [old.chains, new.chains[fresh]], {**new.days, **old.days}, {**old.held}
    held |= {path: content for path, content in new.held.items() if path not in old.days}
    for date in new.chains.loc[~fresh, "date"].unique():
        if old.days[path := day_path(date)] != new.days[path]:
            known, given = (it.chains[it.chains["date"] == date] for it in (old, new))
            quotes = _merged(date, old.quotes_on(date), new.quotes_on(date), known["inherited"].any(), revise)
            held[path] = packed(quotes)
            days[path] = digest_of(held[path])
            chains = summarised(np.full(len(quotes["strike"]), np.datetime64(date, "D")), quotes)
            labels = pd.concat([known, given]).drop_duplicates("listed", keep="last").set_index("listed")
            parts.append(
                chains.assign(**{it: chains["listed"].map(labels[it]) for it in ("product", "inherited")})
            )
    is_new = days != old.days
    return replace(
        old,
        chains=_in_order(parts),
        contracts=None if old.contracts is None else first_dates([old.contracts, new.contracts]),
        columns=old.columns | new.columns,
        days=days,
        read=new.read,
        held=held,
        unread=old.unread + new.unread if is_new and fresh.any() else old.unread,
    )


def _merged(date: pd.Timestamp, old: Arrays, new: Arrays, is_inherited: bool, revise: bool) -> Arrays:
    """A store of release 1 kept only its chains' spot, rate and dividend, so those are compared later."""
    before, after = (frame_of(quotes).set_index(CONTRACT) for quotes in (old, new))
    columns = list(dict.fromkeys([*before, *after]))
    shared = before.index.intersection(after.index)
    for name in () if revise else columns:
        then, now = (it.reindex(index=shared, columns=[name])[name] for it in (before, after))
        differs = (then != now) & (then.notna() | now.notna())
        if differs.any() and not (is_inherited and name in ("spot", "rate", "dividend")):
            listed, put, strike = contract = differs.idxmax()
            raise Revised(
                f"other options: the {strike:.10g} {'put' if put else 'call'} for {listed:%Y-%m-%d} on "
                f"{date:%Y-%m-%d} has the {name} {then[contract]:.10g} there and {now[contract]:.10g} here"
            )
    both = pd.concat([before.drop(shared), after])[columns].sort_index().reset_index()
    return {name: days_of(both[name]) if name == "listed" else both[name].to_numpy() for name in both}


def _in_order(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Of two rows for one chain, the later."""
    chains = pd.concat([part for part in parts if len(part)]).drop_duplicates(CHAIN, keep="last")
    return chains.sort_values(CHAIN, ignore_index=True)
