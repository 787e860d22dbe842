"""Store an index. It takes seconds to compute, so every run computes and writes all of it."""

import hashlib
from collections.abc import Sequence
from typing import NoReturn

import numpy as np

from garchdask.analysis.vix import VixResults, open_vix
from garchdask.engine.interruptions import explained
from garchdask.engine.vix.groups import Group
from garchdask.exceptions import InputError
from garchdask.store import replacing
from garchdask.store.claims import claimed
from garchdask.store.locations import Location
from garchdask.store.reading import Damaged, declared
from garchdask.store.root import write_root
from garchdask.store.schema import FINISHED, VIX
from garchdask.store.writing import begin_store, declare_group


def save(store: Location, groups: Sequence[Group], results: VixResults, overwrite: bool) -> None:
    """Without `overwrite`, an earlier index is replaced only by one that holds all of it."""
    content = repr(
        [
            (layout.group, [own.tolist() for own in (*layout.labels.values(), *values.values())])
            for layout, values in groups
        ]
    )
    plan = hashlib.sha256(content.encode()).hexdigest()[:32]
    with explained(store), claimed(store) as claim:
        replacing.check_destination(store)
        replacing.finish_move(store, overwrite)
        if (live := declared(store)) and not overwrite:
            if live.kind != VIX:
                _refuse(store, "holds a pricing study")
            _check_successor(store, results)
        replacing.check_replaceable(store)
        place = replacing.new_draft(store) if live else store
        begin_store(place, {**results.attrs, "plan": plan})
        for layout, values in groups:
            declare_group(place, plan, layout, values)
        claim.confirm()
        write_root(place, {**results.attrs, "plan": plan}, FINISHED, gather=True)
        if live:
            replacing.promote(store, place, replacing.drafts(store))
        replacing.sweep(store)


def _check_successor(store: Location, new: VixResults) -> None:
    try:
        old = open_vix(store.address)
    except Damaged as error:
        _refuse(store, f"is damaged: {error.cause}")
    if (then := old.attrs["study"]["days"]) != new.attrs["study"]["days"]:
        _refuse(store, f"has an index of {then} days")
    if old.has_history and not new.has_history:
        _refuse(store, "has an index history, which this run lacks")
    before = old.series()
    after = new.series().reindex(index=before.index, columns=before.columns)
    for d, s in np.argwhere(before.notna().to_numpy() & ~np.isclose(before, after, rtol=1e-6, atol=0)):
        now = "none" if np.isnan(after.iat[d, s]) else f"{after.iat[d, s]:.6g}"
        _refuse(
            store,
            f"has {before.iat[d, s]:.6g} for {before.columns[s]} on {before.index[d]:%Y-%m-%d}, "
            f"where this run has {now}",
        )


def _refuse(store: Location, why: str) -> NoReturn:
    raise InputError(f"The store {store} {why}. Choose another --out, or add --overwrite to replace it.")
