"""Add newly read quotes to those that a store has."""

import logging
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from garchdask.arrays import Dates
from garchdask.exceptions import InputError
from garchdask.stages.ingest import CONTRACT, day_path, first_dates, summarised
from garchdask.store.ledger import digest_of
from garchdask.store.schema import Arrays
from garchdask.store.tables import days_of, frame_of, packed
from garchdask.studies.plans.catalogue import Catalogue, in_order

log = logging.getLogger(__name__)


class Revised(InputError):
    """New files say something else than the store about the past."""


@dataclass(frozen=True)
class Merger:
    """`products` are in the order in which they get a chain.

    `moved` gives listed expiries as trading days.
    """

    revise: bool
    products: Sequence[str]
    moved: Callable[[Dates], Dates]

    def extended(self, old: Catalogue, new: Catalogue) -> Catalogue:
        """A contract that both have must be the same, unless it is to be revised."""
        days, held = {**new.days, **old.days}, {**old.held}
        held |= {path: content for path, content in new.held.items() if path not in old.days}
        chains, dates = old.chains, new.chains["date"].drop_duplicates()
        for date in (date for date in dates if old.days.get(day_path(date)) != new.days[day_path(date)]):
            known, given = (it[it["date"] == date] for it in (chains, new.chains))
            known = known.assign(listed=known["listed"].replace(relisted := self._relisted(known, given)))
            if (path := day_path(date)) in old.days:
                before = frame_of(old.quotes_on(date)).replace({"listed": relisted})
                quotes, given = self._day(date, known, given, before, frame_of(new.quotes_on(date)))
                held[path] = packed(quotes)
                days[path] = digest_of(held[path])
            if len(known):
                chains = pd.concat([chains[chains["date"] != date], in_order([known, given])])
        return replace(
            old,
            chains=in_order([new.chains, chains]),
            contracts=None if old.contracts is None else first_dates([old.contracts, new.contracts]),
            columns=old.columns | new.columns,
            days=days,
            read=new.read,
            held=held,
            unread=_unread(old, new) if days != old.days else old.unread,
        )

    def _relisted(self, known: pd.DataFrame, given: pd.DataFrame) -> dict[pd.Timestamp, pd.Timestamp]:
        """Format 1 kept only an expiry's trading day, such as the Friday of a series listed for Saturday."""
        unlisted = set(known.loc[known["inherited"], "listed"]) - set(given["listed"])
        pairs = zip(pd.DatetimeIndex(self.moved(days_of(given["listed"]))), given["listed"], strict=True)
        return {day: listed for day, listed in pairs if day in unlisted}

    def _day(
        self,
        date: pd.Timestamp,
        known: pd.DataFrame,
        given: pd.DataFrame,
        before: pd.DataFrame,
        after: pd.DataFrame,
    ) -> tuple[Arrays, pd.DataFrame]:
        """A date's quotes, and its rows of the catalogue."""
        labels = pd.concat([known, given]).drop_duplicates("listed").set_index("listed")
        for listed, product in given[["listed", "product"]].itertuples(index=False):
            if product and (rival := labels.at[listed, "product"]) not in ("", product):
                is_first = self.products.index(product) < self.products.index(rival)
                before, after = (
                    it[(it["listed"] != listed) | (wins == is_first)]
                    for it, wins in ((before, False), (after, True))
                )
                labels.at[listed, "product"] = product if is_first else rival
        before, after = before.set_index(CONTRACT), after.set_index(CONTRACT)
        if self.revise:
            before = _without_withdrawn(date, before, after)
        else:
            _check_unchanged(date, before, after, known["inherited"].any())
        # A correction may lack some columns, such as the volume.
        after = after.join(before[[name for name in before if name not in after]])
        both = pd.concat([before.drop(after.index, errors="ignore"), after]).sort_index().reset_index()
        quotes = {name: days_of(both[name]) if name == "listed" else both[name].to_numpy() for name in both}
        chains = summarised(np.full(len(both), np.datetime64(date, "D")), quotes)
        return quotes, chains.assign(
            **{it: chains["listed"].map(labels[it]) for it in ("product", "inherited")}
        )


def _check_unchanged(
    date: pd.Timestamp, before: pd.DataFrame, after: pd.DataFrame, is_inherited: bool
) -> None:
    """Format 1 kept only a whole chain's spot, rate and dividend, so those are compared later."""
    shared = before.index.intersection(after.index)
    for name in (name for name in after if not (is_inherited and name in ("spot", "rate", "dividend"))):
        then, now = (it.reindex(index=shared, columns=[name])[name] for it in (before, after))
        if (differs := (then != now) & (then.notna() | now.notna())).any():
            listed, put, strike = contract = differs.idxmax()
            raise Revised(
                f"other options: the {strike:.10g} {'put' if put else 'call'} for {listed:%Y-%m-%d} on "
                f"{date:%Y-%m-%d} has the {name} {then[contract]:.10g} there and {now[contract]:.10g} here"
            )


def _without_withdrawn(date: pd.Timestamp, before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """A file with most of a chain's calls and most of its puts is that whole chain.

    Any other corrects rows.
    """
    is_given = pd.Series(before.index.isin(after.index), before.index)
    is_whole = is_given.groupby(["listed", "put"]).transform("mean").groupby("listed").transform("min") > 0.5
    if count := int((withdrawn := is_whole & ~is_given).sum()):
        log.warning(
            "Quotes of %s that are dropped, because their corrected chain lacks them: %s.",
            f"{date:%Y-%m-%d}",
            count,
        )
    return before[~withdrawn]


def _unread(old: Catalogue, new: Catalogue) -> Counter[str]:
    """Files that are given again must not count twice."""
    if new.days.keys() >= old.days.keys():
        return new.unread
    return old.unread if new.days.keys() & old.days.keys() else old.unread + new.unread
