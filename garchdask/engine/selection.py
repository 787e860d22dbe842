"""Choose which chains of a quote panel a study values."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from garchdask.arrays import DAY, Dates
from garchdask.exceptions import InputError
from garchdask.market.calendar import TradingDays, trading_days
from garchdask.market.history import History
from garchdask.settings.study import Study

# A quote date may be this many days further from expiry than asked for.
SLACK = 4
# No exchange closes for longer in the normal course, so a longer gap is a hole in the index file.
LONGEST_CLOSURE = 14
_WEEK = pd.Timedelta(days=7)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Choice:
    """The quotes of one expiry on one date, by column. `days` is the nominal distance between the two.

    `earlier` has those of the week before, latest first, if a model needs them.
    """

    date: np.datetime64
    expiry: np.datetime64
    days: int
    quotes: dict[str, np.ndarray]
    earlier: "Sequence[Choice]" = ()


def study_days(study: Study, history: History, quotes: pd.DataFrame) -> TradingDays:
    """Trading days as far as any chain that could be chosen reaches."""
    furthest = study.max_days if study.days == "all" else max(study.days) + SLACK
    reach = furthest * (2 if study.day_count == "trading" else 1) + 2 * LONGEST_CLOSURE
    last = min(
        np.datetime64(quotes["expiry"].max(), "D"), np.datetime64(quotes["date"].max(), "D") + reach * DAY
    )
    return trading_days(history.dates, last, study.calendar)


def moved_expiries(days: TradingDays, listed: Dates) -> Dates:
    """An expiry on a closed day moves to the trading day before. One in a hole of the index file stays."""
    before = days.on_or_before(listed)
    return np.where(days.on_or_after(listed) - before <= LONGEST_CLOSURE * DAY, before, listed)


def choose_chains(study: Study, quotes: pd.DataFrame, days: TradingDays) -> Iterator[Choice]:
    """The chains in order of expiry, then of distance."""
    date, listed = (quotes[name].to_numpy().astype("datetime64[D]") for name in ("date", "expiry"))
    expiry = moved_expiries(days, listed)
    distance = days.count(date, expiry) if study.day_count == "trading" else (expiry - date) // DAY
    panel = pd.DataFrame({"expiry": expiry, "distance": distance, "date": date})
    places = panel.groupby(["expiry", "distance", "date"]).indices
    chains = pd.DataFrame(sorted(places), columns=panel.columns)

    chosen = _every_day(chains, study.max_days) if study.days == "all" else _nearest(chains, study.days)
    if chosen.empty:
        asked = (
            f"within {study.max_days}"
            if study.days == "all"
            else " or ".join(f"{n} to {n + SLACK}" for n in study.days)
        )
        raise InputError(
            f"No quote is {asked} {study.day_count} days before its expiry: "
            f"they lie from {distance.min()} to {distance.max()} days before. "
            "Choose other --days, or --days all with a larger --max-days."
        )
    covered = chosen[[study.covers(day.date()) for day in chosen["date"]]]
    if covered.empty:
        raise InputError(
            f"No chain is valued between --since and --until. The valuation dates run from "
            f"{chosen['date'].min():%Y-%m-%d} to {chosen['date'].max():%Y-%m-%d}."
        )
    expiries = chains["expiry"].nunique()
    if unused := expiries - chosen["expiry"].nunique():
        log.info("Expiries without a quote date at the distance asked for: %d of %d.", unused, expiries)

    columns = {str(name): _plain(quotes[name]) for name in quotes}

    def choice(expiry: pd.Timestamp, distance: int, date: pd.Timestamp, days: int) -> Choice:
        own = {name: values[places[expiry, distance, date]] for name, values in columns.items()}
        return Choice(np.datetime64(date, "D"), np.datetime64(expiry, "D"), int(days), own)

    looks_back = any(model.looks_back for model in study.definitions)
    by_expiry = dict(iter(chains.sort_values("distance").groupby("expiry"))) if looks_back else {}
    for chain in covered.itertuples():
        earlier = []
        if (own := by_expiry.get(chain.expiry)) is not None:
            week = own[own["date"].between(chain.date - _WEEK, chain.date, "left")]
            earlier = [choice(row.expiry, row.distance, row.date, row.distance) for row in week.itertuples()]
        yield replace(choice(chain.expiry, chain.distance, chain.date, chain.days), earlier=earlier)


def _plain(column: pd.Series) -> np.ndarray:
    if isinstance(column.dtype, pd.BooleanDtype):
        return column.to_numpy(float, na_value=np.nan)
    if column.dtype.kind == "O":  # labels, which then share their few strings
        codes, labels = column.factorize()
        return labels.to_numpy(object)[codes]
    return column.to_numpy()


def _every_day(chains: pd.DataFrame, max_days: int) -> pd.DataFrame:
    return chains[chains["distance"] <= max_days].assign(days=lambda frame: frame["distance"])


def _nearest(chains: pd.DataFrame, nominal: tuple[int, ...]) -> pd.DataFrame:
    """For each expiry and distance, the latest date that is at least as far. A chain is taken once."""
    found = [
        chains[chains["distance"].between(n, n + SLACK)].drop_duplicates("expiry").assign(days=n)
        for n in nominal
    ]
    return pd.concat(found).drop_duplicates(["expiry", "date"], keep="last").sort_values(["expiry", "days"])
