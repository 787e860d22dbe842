"""Find the fits and prices that earlier runs have stored, by the keys of what they were computed from."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from garchdask.models.description import Description
from garchdask.stages.chains import KeptPrices
from garchdask.stages.fit import KeptFits
from garchdask.store.ledger import InMemory, Stored
from garchdask.store.reading import Store
from garchdask.studies.plans.plan import Plan
from garchdask.studies.plans.recording import fit_labels

_DIVIDEND_ROUNDING = 1e-9


class StoredAt(NamedTuple):
    """A fit's or a chain's place in a source, and the models whose results are taken from there."""

    source: "Source"
    position: int
    term: int
    models: Sequence[Description]


class Source:
    """A store or a draft, with its own plan, as it can serve a new plan. A damaged block doesn't."""

    def __init__(self, store: Store, its_plan: Plan, plan: Plan) -> None:
        self.store, self._old, self._plan = store, its_plan, plan
        self.has_greeks = set(its_plan.study.greeks) >= set(plan.study.greeks)
        self._sound: dict[tuple[str, int], bool] = {}
        self._last: dict[str, tuple[int, Stored | InMemory]] = {}

    def fit(self, position: int, wanted: Sequence[Description]) -> StoredAt | None:
        there = self._fit_positions.get(int(self._plan.fit_keys[position]))
        if there is None:
            return None
        then, now = (
            partial(self._old.regressor_key, position=there),
            partial(self._plan.regressor_key, position=position),
        )
        models = [it for it in wanted if it.name in self._fitted and then(it) == now(it)]
        return StoredAt(self, there, 0, models) if models and self._is_sound("fits", there) else None

    def chain(self, row: int, wanted: Sequence[Description]) -> StoredAt | None:
        if (place := self._places[row]) is None:
            return None
        then, now = partial(self._old.forecast_key, position=place[0]), self._positions[row]
        models = [
            it for it in wanted if it.name in self._priced and then(it) == self._plan.forecast_key(it, now)
        ]
        return StoredAt(self, *place, models) if models and self._is_sound("quotes", place[0]) else None

    def kept_fits(self, found: StoredAt) -> KeptFits:
        row = found.position % self._fits_chunk
        block = self._stored("fits", found.position - row)
        return KeptFits(block, row, self._fit_labels, [model.name for model in found.models])

    def kept_prices(self, found: StoredAt, is_inherited: bool) -> KeptPrices:
        places = [(self._priced[it.name], self._plan.names.index(it.name)) for it in found.models]
        looking_back = [here for (_, here), it in zip(places, found.models, strict=True) if it.looks_back]
        return KeptPrices(
            self._stored("quotes", found.position),
            found.term,
            places,
            looking_back,
            is_inherited,
            self.has_greeks,
        )

    def _stored(self, group: str, position: int) -> Stored | InMemory:
        """The same object for a block that is asked for again, so that a task holds and reads it once."""
        if group not in self._last or self._last[group][0] != position:
            self._last[group] = position, self.store.stored(group, position)
        return self._last[group][1]

    def _is_sound(self, group: str, position: int) -> bool:
        start = position - position % self._fits_chunk if group == "fits" else position
        if (group, start) not in self._sound:
            self._sound[group, start] = self.store.is_sound(group, start)
        return self._sound[group, start]

    @cached_property
    def _positions(self) -> list[int]:
        return list(self._plan.chains["position"].tolist())

    @cached_property
    def _fits_chunk(self) -> int:
        return self.store.layout("fits").chunks["date"]

    @cached_property
    def _fit_labels(self) -> dict[str, np.ndarray]:
        return fit_labels(self._old)

    @cached_property
    def _fit_positions(self) -> dict[int, int]:
        return {key: position for position, key in enumerate(self._old.fit_keys.tolist())}

    @cached_property
    def _fitted(self) -> dict[str, int]:
        return self._shared(self._old.fitted, self._plan.fitted)

    @cached_property
    def _priced(self) -> dict[str, int]:
        return self._shared(self._old.models, self._plan.models)

    def _shared(self, old: Sequence[Description], new: Sequence[Description]) -> dict[str, int]:
        """The places there of the models that are the same here."""
        keys = set(map(self._plan.model_key, new))
        return {model.name: m for m, model in enumerate(old) if self._old.model_key(model) in keys}

    @cached_property
    def _places(self) -> list[tuple[int, int] | None]:
        """For each of the new plan's chains, its position and term here."""
        old, new = self._old.chains, self._plan.chains
        if old.empty:
            return [None] * len(new)
        rows = {key: row for row, key in enumerate(self._old.chain_keys.tolist())}
        row = np.array([rows.get(key, -1) for key in self._plan.chain_keys.tolist()])
        then, now = old["dividend"].to_numpy()[row], new["dividend"].to_numpy()
        # A dividend that is only worked out from a forward gives way to the real one without repricing.
        is_inferred = old["inherited"].to_numpy()[row] & (not self._plan.study.revise)
        holds = (row >= 0) & (
            is_inferred | np.isclose(then, now, rtol=0, atol=_DIVIDEND_ROUNDING, equal_nan=True)
        )
        places = zip(
            old["position"].to_numpy()[row].tolist(), old["term"].to_numpy()[row].tolist(), strict=True
        )
        return [place if kept else None for place, kept in zip(places, holds.tolist(), strict=True)]


class Kept(NamedTuple):
    """What the sources have for one fit date or one chain, and the models that are still `lacking`."""

    found: list[StoredAt]
    lacking: list[Description]


def kept_among(sources: Sequence[Source], what: str, place: int, models: Sequence[Description]) -> Kept:
    """`what` is "fit" with a date's position, or "chain" with its row."""
    found, lacking = [], list(models)
    for source in sources:
        if lacking and (some := getattr(source, what)(place, lacking)):
            found.append(some)
            names = {model.name for model in some.models if what == "fit" or source.has_greeks}
            lacking = [model for model in lacking if model.name not in names]
    return Kept(found, lacking)
