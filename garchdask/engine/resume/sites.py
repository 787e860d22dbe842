"""Choose where a run builds its results, and which earlier results it may draw on."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from garchdask.engine.declaration import Declaration
from garchdask.engine.plan import Plan
from garchdask.engine.provenance import made_here
from garchdask.engine.resume.differences import Agreement, Different, agreement
from garchdask.exceptions import InputError
from garchdask.store.locations import Location
from garchdask.store.reading import Damaged, Store, declared
from garchdask.store.replacing import check_replaceable, drafts, new_draft
from garchdask.store.schema import STUDY

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Site:
    """`place` is the store or a draft in it. `begun` is what stands there of this very plan."""

    place: Location
    begun: Store | None = None
    sources: Sequence[tuple[Store, Agreement]] = ()


def choose_site(declaration: Declaration, store: Location) -> Site:
    """This only reads."""
    plan, live = declaration.plan, declared(store)

    def is_this_plan(other: Store) -> bool:
        return other.attrs.get("plan") == declaration.fingerprint

    if live and is_this_plan(live) and not (plan.study.overwrite and (live.complete or not made_here(live))):
        return Site(store, live)
    if live and live.kind != STUDY and not plan.study.overwrite:
        raise InputError(
            f"The store {store} holds a volatility index. "
            "Choose another --out, or add --overwrite to replace it."
        )
    check_replaceable(store)
    if live is None:
        return Site(store)
    others = [draft for place in drafts(store) if (draft := declared(place)) and draft.kind == STUDY]
    sources = []
    if plan.study.overwrite:
        # The same command again goes on with its draft, unless that holds numbers that it should replace.
        others = [draft for draft in others if made_here(draft) and not draft.attrs["extends"]]
    else:
        sources.append((live, _agreement_with_live(live, plan)))
        for draft in others:
            with suppress(Different, Damaged):
                sources += [] if is_this_plan(draft) else [(draft, agreement(draft, plan))]
    begun = next(filter(is_this_plan, others), None)
    return Site(begun.place if begun else new_draft(store), begun, sources)


def _agreement_with_live(live: Store, plan: Plan) -> Agreement:
    try:
        agreed = agreement(live, plan)
    except Damaged as error:
        raise InputError(
            f"The store {live.place} is damaged, so it can't be extended: {error.cause}. Repair it with the "
            "settings and the files that it was made from, or add --overwrite to compute everything again."
        ) from None
    if overtaken := agreed.overtaken:
        more = f", and {len(overtaken) - 1:,} more" if len(overtaken) > 1 else ""
        log.info("Newer data takes the place of %s%s.", overtaken[0], more)
    return agreed
