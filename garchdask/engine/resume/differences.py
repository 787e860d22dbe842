"""Hold a store against a plan. The plan may add to it; whatever else differs is refused by name.

Inputs are compared by their content, because a daily update changes every file's hash. Three things
that a store holds can be overtaken by newer data, and are then computed again:

- the steps and the expiry of a chain that outlived the index history, and so rested on a calendar;
- the rates of the days after the rate file ended;
- the valuation date of a distance or a period, when a later date has come to fit it better.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
import xarray as xr

from garchdask.arrays import DAY
from garchdask.engine.plan import Plan
from garchdask.engine.selection import SLACK
from garchdask.exceptions import InputError
from garchdask.market.calendar import trading_days
from garchdask.market.chain import Chain
from garchdask.models.names import is_built_in
from garchdask.settings.effects import CALIBRATING, METHOD, READING, comparable
from garchdask.store.reading import Store

ChainKey = tuple[np.datetime64, np.datetime64]

_NEVER = np.datetime64("9999-12-31")
# Another machine's logarithm can differ this much. The chain is then priced again, but not refused.
_ROUNDING = 1e-12


class Different(InputError):
    """The store was made from other settings or inputs."""


@dataclass(frozen=True)
class Agreement:
    """The cells of the store's fit dates, and of its chains by date and expiry, that hold for the plan."""

    dates: dict[np.datetime64, int]
    chains: dict[ChainKey, tuple[int, int]]
    overtaken: Sequence[str] = ()


def agreement(store: Store, plan: Plan) -> Agreement:
    return _Comparison(store, plan).agreement()


class _Comparison:
    def __init__(self, store: Store, plan: Plan) -> None:
        self._store, self._plan, self._study = store, plan, plan.study
        self._then, self._now = store.attrs["study"], plan.study.record()
        self._overtaken: list[str] = []

    def agreement(self) -> Agreement:
        if "plan" not in self._store.attrs:
            self._refuse("was made before stores could be resumed or extended")
        self._compare_settings()
        index, dates = self._store.group("index"), _days(self._store.group("fits")["date"])
        self._history_end = _days(index["date"])[-1]
        self._rates_end = np.datetime64(self._store.attrs["rates_until"] or _NEVER)
        self._compare_closes(_days(index["date"]), index["close"].to_numpy())
        self._stale_from = self._compare_rates(_days(index["date"]), index["rate"].to_numpy(), dates[0])
        if self._store.has_prices:
            chains = self._compare_chains()
        else:
            chains = {}
            self._compare_dates(dates)
        return Agreement(
            {date: i for i, date in enumerate(dates) if date < self._stale_from}, chains, self._overtaken
        )

    def _compare_settings(self) -> None:
        stored = self._store.models
        if changes := self._changed(
            METHOD + CALIBRATING * any(model.calibrated for model in stored.values())
        ):
            self._refuse(f"was made with other settings: {changes}")
        for model in (model for model in self._study.definitions if model.name in self._then["models"]):
            if stored[model.name].digest != model.digest:
                self._refuse(
                    f"has another model named {model.name}: its step, its start or its limits differ",
                    "To keep both, give the edited one a new name, and name the old one too. ",
                )
        if lacking := [name for name in self._then["models"] if name not in self._study.names]:
            names = dict.fromkeys([*self._then["models"], *self._study.names])
            ours = {name for name, model in stored.items() if not model.built_in}
            ours |= {model.name for model in self._study.definitions if not is_built_in(model)}
            both = ",".join(f"FILE.py:NAME (for {name})" if name in ours else name for name in names)
            self._refuse(
                f"has models that this study lacks: {', '.join(lacking)}",
                f"To add models, name the old ones too: --models {both}. ",
            )

    def _changed(self, names: tuple[str, ...]) -> str:
        values = {name: [comparable(study, name) for study in (self._then, self._now)] for name in names}
        return "; ".join(
            f"{name} is {_shown(then)} there and {_shown(now)} here"
            for name, (then, now) in values.items()
            if then != now
        )

    def _compare_closes(self, dates: np.ndarray, closes: np.ndarray) -> None:
        history = self._plan.history
        if history.dates[-1] < dates[-1]:
            self._other(
                "index history", f"it reaches {dates[-1]}, and {history.name} only {history.dates[-1]}"
            )
        then = dict(zip(dates, closes.tolist(), strict=True))
        now = dict(zip(history.dates, history.closes.tolist(), strict=True))
        for date in np.union1d(dates, history.dates):
            if max(dates[0], history.dates[0]) <= date <= dates[-1] and then.get(date) != now.get(date):
                there, here = (own.get(date, "missing") for own in (then, now))
                self._other(
                    "index history", f"the close of {date} is {there} there and {here} in {history.name}"
                )

    def _compare_rates(self, dates: np.ndarray, rates: np.ndarray, first_fit: np.datetime64) -> np.datetime64:
        """The first day whose rate has been published since, if any."""
        history = self._plan.history
        used = slice(max(0, dates.searchsorted(first_fit) - self._study.returns + 1), None)
        common, then, now = np.intersect1d(dates[used], history.dates, return_indices=True)
        there, here = rates[used][then], history.daily_rates[now]
        if not (changed := np.flatnonzero(there != here)).size:
            return _NEVER
        if common[first := changed[0]] <= self._rates_end:
            self._other(
                "rate history",
                f"the rate of {common[first]} is {there[first]} there "
                f"and {here[first]} in {history.rates_name}",
            )
        return common[first]

    def _compare_dates(self, dates: np.ndarray) -> None:
        new, ahead = (
            np.setdiff1d(self._plan.dates, dates),
            (0 if self._study.days == "all" else max(self._study.days)) + SLACK,
        )
        for date in np.setdiff1d(dates, self._plan.dates):
            later = (new - date) / DAY
            period_went_on = date == self._history_end and ((later > 0) & (later <= 31)).any()
            expiry_moved = date + ahead * DAY > self._history_end and ((later < 0) & (later >= -SLACK)).any()
            if not (self._study.covers(date.item()) and (period_went_on or expiry_moved)):
                self._drops(f"the fits of {date}", self._changed(("since", "until", "days")))
            self._overtaken.append(f"the fits of {date}")

    def _compare_chains(self) -> dict[ChainKey, tuple[int, int]]:
        cube = self._store.group("prices")
        dates, expiries, days = _days(cube["date"]), _days(cube["expiry"]), cube["days"].to_numpy()
        facts = {name: cube[name].to_numpy() for name in ("spot", "rate", "forward", "steps")}
        facts["fingerprint"] = self._store.group("progress")["fingerprint"].to_numpy()
        planned = {(chain.date, chain.expiry): chain for chain in self._plan.chains}
        self._places = {(chain.expiry, chain.days) for chain in self._plan.chains}
        self._quoted = defaultdict(list)
        for date, expiry, listed in self._plan.quoted:
            self._quoted[date].append((expiry, listed))
        holding = {}
        for i, j in np.argwhere(~np.isnat(dates)).tolist():
            key = dates[i, j], expiries[i]
            if key not in planned:
                self._account_for(*key, int(days[j]))
            elif self._holds(planned[key], {name: values[i, j].item() for name, values in facts.items()}):
                holding[key] = i, j
        return holding

    def _holds(self, chain: Chain, then: dict[str, Any]) -> bool:
        which = f"{chain.date} for the expiry {chain.expiry}"
        if then["fingerprint"] != chain.quotes_hash:
            self._other("options", f"the quotes of {which} have other strikes, prices or volumes")
        late_rate = chain.date > self._rates_end and then["rate"] != chain.terms.rate
        excused = {"rate": late_rate, "forward": late_rate, "steps": chain.expiry > self._history_end}
        changed = [
            name for name in then if name != "fingerprint" and then[name] != getattr(chain.terms, name)
        ]
        for name in changed:
            now = getattr(chain.terms, name)
            if not excused.get(name) and not math.isclose(then[name], now, rel_tol=_ROUNDING):
                self._other("inputs", f"on {which}, {name} is {then[name]:.12g} there and {now:.12g} here")
        return not changed and bool(chain.date < self._stale_from)

    def _account_for(self, date: np.datetime64, expiry: np.datetime64, days: int) -> None:
        """Refuse the loss of a stored chain, unless newer data has overtaken it."""
        study, which = self._study, f"the chain of {date} for the expiry {expiry}"
        asked = days <= study.max_days if study.days == "all" else days in study.days
        if not asked or not study.covers(date.astype(object)):
            self._drops(which, self._changed(("since", "until", "days", "max_days")))
        if not (now := [moved for moved, listed in self._quoted[date] if moved <= expiry <= listed]):
            self._other(
                "options",
                f"it has {which}, which these lack",
                "To add quotes, give --options the earlier files too. ",
            )
        for skipped in self._plan.skipped:
            if (skipped.date, skipped.expiry) == (date, expiry):
                self._other("inputs", f"it has {which}, which these can't price ({skipped.reason})")
        holiday = expiry > self._history_end and (expiry not in now or self._is_nearer(date, expiry, days))
        if not holiday and (study.days == "all" or (expiry, days) not in self._places):
            why = "a later date is nearer to its distance, but is after --until or can't be priced"
            self._drops(which, self._changed(("days", "max_days")) or why)
        self._overtaken.append(which)

    def _is_nearer(self, date: np.datetime64, expiry: np.datetime64, days: int) -> bool:
        """Whether a holiday has since taken the chain below its distance in trading days."""
        if self._study.day_count != "trading" or self._study.days == "all":
            return False
        return bool(
            trading_days(self._plan.history.dates, expiry, self._study.calendar).count(date, expiry) < days
        )

    def _drops(self, what: str, changes: str) -> NoReturn:
        self._refuse(f"has {what}, which this study would drop" + (f": {changes}" if changes else ""))

    def _other(self, what: str, difference: str, remedy: str = "") -> NoReturn:
        reading = (
            f". The files are read differently: {changes}" if (changes := self._changed(READING)) else ""
        )
        article = "another" if what.endswith("history") else "other"
        self._refuse(f"was made from {article} {what}: {difference}{reading}", remedy)

    def _refuse(self, why: str, remedy: str = "") -> NoReturn:
        choose = "Otherwise choose" if remedy else "Choose"
        raise Different(
            f"The store {self._store.place} {why}. "
            f"{remedy}{choose} another --out, or add --overwrite to replace it."
        )


def _shown(value: Any) -> str:
    return (
        "not set" if value is None else ",".join(map(str, value)) if isinstance(value, list) else str(value)
    )


def _days(dates: xr.DataArray) -> np.ndarray:
    return dates.to_numpy().astype("datetime64[D]")
