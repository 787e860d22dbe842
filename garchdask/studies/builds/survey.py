"""Look at a store before a run: whether the plan may follow it, where to build, and what can be kept."""

import logging
from contextlib import suppress
from functools import cached_property

from garchdask.exceptions import InputError
from garchdask.store.committing import check_replaceable
from garchdask.store.format1 import Format1
from garchdask.store.format2 import Format2
from garchdask.store.ledger import Damaged, Ledger
from garchdask.store.locations import Location
from garchdask.store.opening import ANEW, DRAFT, declared, draft_names, drafts
from garchdask.store.reading import Store
from garchdask.store.root import root_attributes
from garchdask.store.schema import RUN_FOLDER, STUDY
from garchdask.studies.builds.kept import Source
from garchdask.studies.builds.provenance import made_here
from garchdask.studies.plans.differences import check_successor
from garchdask.studies.plans.from_format1 import inherited_plan
from garchdask.studies.plans.plan import Plan
from garchdask.studies.plans.recording import layouts_of, recorded_plan, with_outside_of
from garchdask.wording import counted, listed

log = logging.getLogger(__name__)


def stored_plan(store: Store) -> Plan:
    try:
        if isinstance(store, Format2):
            return recorded_plan(store)
        assert isinstance(store, Format1)
        store.find_damage()
        return inherited_plan(store)
    except Damaged as error:
        raise InputError(
            f"The store {store.place} is damaged, so it can't be extended: {error.cause}. Repair it with the "
            "settings and the files that it was made from, or add --overwrite to compute everything again."
        ) from None


class Survey:
    """It only reads.

    `live` is the store's results, and `begun` is what an earlier run made of this very plan.

    A caller who has opened the store gives it as `known`, with its plan. If it is not to be `thorough`,
    blocks that stay as they are go unchecked.
    """

    def __init__(
        self, store: Location, plan: Plan, known: tuple[Store, Plan] | None = None, thorough: bool = True
    ) -> None:
        self.store, self.plan, self.is_appending = store, plan, known is not None
        self._overwrite, self._thorough = plan.study.overwrite, thorough
        self.live: Store | None = known[0] if known else self._open()
        self.its_plan: Plan | None = known[1] if known else None
        if self.live and self.live.kind != STUDY and not self._overwrite:
            raise InputError(
                f"The store {store} holds a volatility index. Choose another --out, or add "
                "--overwrite to replace it."
            )
        check_replaceable(store)
        live, self._drafts = self.live, [draft for draft in drafts(store) if draft.kind == STUDY]
        if isinstance(live, Format2) and plan.has_prices and not known:
            self.plan = plan = self._with_outside(live)
        is_same = isinstance(live, Format2) and live.attrs["plan"] == plan.fingerprint
        if live and not (is_same or self._overwrite):
            self.its_plan = self.its_plan or stored_plan(live)
            check_successor(store, self.its_plan, plan, self.is_appending)
        elif is_same:
            self.its_plan = plan

        self.place = store / RUN_FOLDER / f"{DRAFT}{plan.fingerprint}{ANEW * self._overwrite}"
        self.begun = next((draft for draft in self._drafts if self.place in draft.reader.drafts), None)
        if isinstance(live, Format2) and is_same and not live.complete and self._may_go_on(live):
            self.place, self.begun = store, live
        elif live is None:
            self.place, self.begun = store, None
        elif self.begun and not self._may_go_on(self.begun):
            self.begun = None
        self._kept = list(dict.fromkeys(filter(None, [self.begun, None if self._overwrite else live])))
        for kept in self._kept:
            if isinstance(kept, Format2) and (thorough or kept is self.begun):
                _forget_damage(kept)
        self.ledgers = [kept.ledger for kept in self._kept if isinstance(kept, Format2)]
        self.layouts = layouts_of(plan, self.ledgers[0].layouts if self.ledgers else {})

    @cached_property
    def sources(self) -> list[Source]:
        """The store's own numbers go first. Another run's draft serves as far as its keys agree."""
        found = (
            [Source(self.live, self.its_plan, self.plan)]
            if self.live and self.its_plan and self.live in self._kept
            else []
        )
        found += (
            [Source(self.begun, self.plan, self.plan)] if self.begun and self.begun is not self.live else []
        )
        for draft in () if self._overwrite else self._drafts:
            with suppress(Damaged):
                found += [] if draft is self.begun else [Source(draft, recorded_plan(draft), self.plan)]
        return found

    @property
    def places(self) -> list[Location]:
        return [place for draft in self._drafts for place in draft.reader.drafts]

    @property
    def drawn_on(self) -> list[Store]:
        """Those whose numbers may be kept."""
        return list(dict.fromkeys([*self._kept[::-1], *(() if self._overwrite else self._drafts)]))

    @property
    def older(self) -> Ledger | None:
        """The store's ledger, if it can be trusted to list all of the store's files."""
        live = self.live
        return live.ledger if isinstance(live, Format2) and live.complete and not self._thorough else None

    @property
    def spent(self) -> list[Location]:
        """The drafts that are of no use once this plan is done. One with further models may still be."""
        useful = [
            draft for draft in self._drafts if set(draft.names) - set(self.plan.names) and not self._overwrite
        ]
        places = (self.store / RUN_FOLDER / name for name in draft_names(self.store))
        return [place for place in places if not any(place in draft.reader.drafts for draft in useful)]

    @property
    def is_same_study(self) -> bool:
        """Whether the store is finished, and has just these prices in just these bands."""
        old, plan = self.its_plan, self.plan
        if not (old and self.live and self.live.complete and old.has_prices):
            return False
        is_alike = (old.names, old.study.bands) == (plan.names, plan.study.bands)
        return is_alike and old.chain_keys.tolist() == plan.chain_keys.tolist()

    def holds_all(self, ledger: Ledger) -> bool:
        """Whether a commit would only change the run's notes."""
        older = self.older
        return older is not None and older.blocks == ledger.blocks and not self.place.names()

    def _open(self) -> Store | None:
        """Without its ledger, a store's numbers can't be checked. Its own command computes them again."""
        try:
            return declared(self.store)
        except Damaged:
            if self._overwrite or (root_attributes(self.store) or {}).get("plan") == self.plan.fingerprint:
                return None
            raise

    def _with_outside(self, live: Format2) -> Plan:
        """No run can compute the prices that were added, so it carries them on."""
        if not (added := [name for name, model in live.models.items() if model.outside]):
            return self.plan
        if self._overwrite:
            log.warning("--overwrite drops the prices of %s, which garchdask add brought in.", listed(added))
            return self.plan
        try:
            return with_outside_of(live, self.plan)
        except Damaged as error:
            raise InputError(
                f"The prices that were added to {self.store} are damaged: {error.cause}. Run the study with "
                "--overwrite, and add them again."
            ) from None

    def _may_go_on(self, begun: Store) -> bool:
        return not self._overwrite or made_here(begun)


def _forget_damage(store: Format2) -> None:
    blocks = len(store.ledger.blocks)
    if (causes := store.find_damage()) and (lost := blocks - len(store.ledger.blocks)):
        log.info("The store is damaged, so %s will be computed again: %s.", counted(lost, "block"), causes[0])
