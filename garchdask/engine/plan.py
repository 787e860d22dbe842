"""What a run will do, decided from the inputs before any work starts."""

import datetime as dt
import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from garchdask.arrays import DAY, Dates
from garchdask.engine import plan_warnings
from garchdask.engine.chains import Unusable, build_chain, window_end
from garchdask.engine.inputs import Inputs
from garchdask.engine.quote_counts import count_quotes
from garchdask.engine.selection import LONGEST_CLOSURE, Choice, choose_chains, moved_expiries, study_days
from garchdask.exceptions import InputError
from garchdask.market.calendar import monthly_expiries, trading_days
from garchdask.market.chain import KINDS, Chain
from garchdask.market.history import History
from garchdask.settings.study import Study

_FRIDAYS = {"second-friday": 2, "third-friday": 3}
_PRICELESS = "no price"

log = logging.getLogger(__name__)


class Skipped(NamedTuple):
    date: np.datetime64
    expiry: np.datetime64
    quotes: int
    reason: str


@dataclass(frozen=True)
class Plan:
    """Every model is fitted on each of `dates`, and prices each of `chains`.

    `quoted` has a row for every chain of the input, chosen or not: its date, expiry and listed expiry.
    `listings` has one for every contract, priced or not: its expiry, kind, strike and first date.
    """

    study: Study
    inputs: Inputs
    history: History
    dates: Dates
    chains: Sequence[Chain] = ()
    skipped: Sequence[Skipped] = ()
    quoted: Dates = field(default_factory=lambda: np.empty((0, 3), "datetime64[D]"))
    listings: pd.DataFrame | None = None
    quote_counts: dict[str, int] = field(default_factory=dict)


def plan_study(study: Study) -> Plan:
    """Value the chosen chains of the study's quotes."""
    history = (inputs := Inputs(study)).history()
    quotes = inputs.panel(history.closes)
    days = study_days(study, history, quotes)
    chains, skipped, unusable = [], [], Counter[str]()
    examples: dict[str, Unusable] = {}
    for choice in choose_chains(study, quotes, days):
        listed = len(choice.quotes["strike"])
        try:
            chains.append(build_chain(study, history, days, choice))
            unusable[_PRICELESS] += listed - int(chains[-1].wanted.sum())
        except Unusable as fault:
            skipped.append(Skipped(choice.date, choice.expiry, listed, fault.reason))
            unusable[fault.reason] += listed
            examples[fault.reason] = fault
    reasons = Counter(chain.reason for chain in skipped).most_common()
    if not chains:
        raise InputError(f"No chain can be priced ({len(skipped):,} skipped). {examples[reasons[0][0]]}")
    for reason, count in reasons:
        share = f"{count:,} of {len(chains) + len(skipped):,}"
        log.warning("Skipped %s chains: %s. %s", share, reason, examples[reason])
    if priceless := unusable[_PRICELESS]:
        log.warning("Quotes left out because their price is missing or zero: %s.", f"{priceless:,}")
    date, listed = quotes[["date", "expiry"]].drop_duplicates().to_numpy().astype("datetime64[D]").T
    quoted = np.column_stack([date, moved_expiries(days, listed), listed])
    first = quotes.groupby(["expiry", "kind", "strike"], as_index=False, observed=True)["date"].min()
    first["expiry"] = moved_expiries(days, first["expiry"].to_numpy().astype("datetime64[D]"))
    plan = _with_chains(study, inputs, history, chains, skipped, set(quotes))
    counts = count_quotes(study, quotes, chains, inputs.left_out(), unusable)
    return replace(plan, quoted=quoted, listings=first, quote_counts=counts)


def plan_chain(study: Study, expiry: dt.date | None = None, strikes: Sequence[float] = ()) -> Plan:
    """Value one chain without quotes, on the last date up to `until`. By default it is `days` from expiry."""
    _refuse_calibrated(study)
    history = (inputs := Inputs(study)).history()
    known = history.dates[history.dates <= np.datetime64(study.until or dt.date.max)]
    if not known.size:
        raise InputError(f"{history.name} starts on {history.dates[0]}, after {study.until}.")
    date = known[-1]
    listed = np.datetime64(expiry) if expiry else date + _one_distance(study) * DAY
    if listed <= date:
        raise InputError(f"The expiry {listed} is not after the valuation date, {date}.")
    days = trading_days(history.dates, listed, study.calendar)
    moved = moved_expiries(days, np.array([listed]))[0]
    if moved == date:
        raise InputError(f"No trading day follows {date} up to {listed}. Choose a later expiry.")
    grid = np.unique(strikes) if len(strikes) else _round_strikes(history.closes.iloc[known.size - 1])
    contracts = {"kind": np.repeat(KINDS, grid.size), "strike": np.tile(grid, 2).astype(float)}
    chain = build_chain(study, history, days, Choice(date, moved, int((moved - date) / DAY), contracts))
    return _with_chains(study, inputs, history, [chain], [], set())


def plan_fits(study: Study, every: str) -> Plan:
    """Fit on a schedule, wherever the history is long enough."""
    _refuse_calibrated(study)
    history = (inputs := Inputs(study)).history()
    wanted = [date for date in _schedule(study, history, every) if study.covers(date.item())]
    if not wanted:
        raise InputError(
            "No date to fit on lies between --since and --until. "
            f"{history.name} runs from {history.dates[0]} to {history.dates[-1]}."
        )
    dates, faults = [], []
    for date in wanted:
        try:
            dates.append(history.dates[window_end(study, history, date)])
        except Unusable as fault:
            faults.append(fault)
    if not dates:
        raise faults[-1]
    for reason, count in Counter(fault.reason for fault in faults).items():
        log.warning("Skipped %s of %s dates: %s.", f"{count:,}", f"{len(wanted):,}", reason)
    plan_warnings.about_windows(study, history, np.array(dates))
    return Plan(study, inputs, history, np.array(dates))


def _refuse_calibrated(study: Study) -> None:
    if study.calibrated:
        raise InputError(f"{study.calibrated[0]} is calibrated to option quotes, so it needs garchdask run.")


def _with_chains(
    study: Study,
    inputs: Inputs,
    history: History,
    chains: list[Chain],
    skipped: list[Skipped],
    columns: set[str],
) -> Plan:
    dates = np.unique([chain.date for chain in chains])
    plan_warnings.about_windows(study, history, dates)
    plan_warnings.about_chains(study, history, chains, columns)
    return Plan(study, inputs, history, dates, chains, skipped)


def _schedule(study: Study, history: History, every: str) -> Dates:
    dates = history.dates
    if every in _FRIDAYS:
        ahead = _one_distance(study) * DAY
        listed = monthly_expiries(dates[0], dates[-1] + ahead, _FRIDAYS[every])
        days = trading_days(dates, listed[-1], study.calendar)
        targets = days.on_or_before(listed) - ahead
        found = days.on_or_before(targets)
        return np.unique(found[np.isin(found, dates) & (targets - found < LONGEST_CLOSURE * DAY)])
    period = history.closes.index.to_period({"day": "D", "week": "W", "month": "M"}[every])
    return dates[~period.duplicated(keep="last")]


def _one_distance(study: Study) -> int:
    if study.days == "all" or len(study.days) > 1:
        raise InputError("This command takes one number for --days.")
    return study.days[0]


def _round_strikes(spot: float) -> np.ndarray:
    """Nine round strikes, about 2.5% apart."""
    spacings = np.array([1, 2, 2.5, 5, 10]) * 10 ** np.floor(np.log10(spot / 40))
    spacing = spacings[np.abs(np.log(spacings * 40 / spot)).argmin()]
    return (spacing * (round(spot / spacing) + np.arange(-4, 5))).round(10)
