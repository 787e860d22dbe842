"""Each day's risk-neutral density under the local volatility models, scored against the realised index."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from garchdask.analysis.calibrations import (
    MOST_DAYS,
    calibration_rows,
    curve_in,
    in_sample_of,
    local_rows,
    terms_in,
    with_in_sample,
)
from garchdask.analysis.quotes import matching
from garchdask.arguments import whole
from garchdask.exceptions import InputError
from garchdask.inference.densities import Density, berkowitz
from garchdask.market.chain import Terms
from garchdask.models.curves import Curve
from garchdask.pricing.local import grid, lattice
from garchdask.store.reading import Store
from garchdask.wording import counted, listed

DIVERGENCE_DAYS = range(11, 16)
_CHAIN = ["model", "days", "expiry", "date"]
# A settlement this far from that day's close is of another index or day.
_SETTLEMENT_MISMATCH = 0.15
# Holidays make monthly expiries overlap by up to this share of 20 trading days.
_MOST_OVERLAP = 0.2


@dataclass(frozen=True)
class Densities:
    """`daily` has a row for each chain, model and trading day. `notes` says what was left out."""

    daily: pd.DataFrame
    notes: Sequence[str]

    @property
    def likelihood(self) -> pd.DataFrame:
        """The log-likelihood of each chain's realised path."""
        paths = self.daily.groupby(_CHAIN, sort=False)["log_density"]
        return self._marked(paths.agg(loglik="sum", path_days="count").reset_index())

    @property
    def berkowitz(self) -> pd.DataFrame:
        """Across expiries, for each day after the valuation date."""
        return self._marked(_tests(self.daily, ["model", "days", "day"]))

    @property
    def divergence(self) -> pd.DataFrame:
        known = self.daily.dropna(subset="divergence").groupby(["model", "days", "day"], sort=False)[
            "divergence"
        ]
        return self._marked(known.agg(expiries="count", mean="mean", median="median").reset_index())

    @property
    def summary(self) -> pd.DataFrame:
        """By model and distance: the log-likelihood, how often it is highest, and the tests at expiry."""
        paths, keys = self.likelihood, ["model", "days"]
        paths["best"] = paths["loglik"] == paths.groupby(["days", "expiry"])["loglik"].transform("max")
        table = paths.groupby(keys, sort=False).agg(
            expiries=("loglik", "count"), loglik=("loglik", "mean"), best=("best", "sum")
        )
        table.insert(2, "per_day", self.daily.groupby(keys)["log_density"].mean())
        tests = _tests(self.daily.drop_duplicates(_CHAIN, keep="last"), keys).set_index(keys)
        table = table.join(tests[["tested", "lr3", "lr3_p_value", "lr1", "lr1_p_value"]])
        table["divergence"] = self.daily.groupby(keys)["divergence"].mean()
        return self._marked(table.reset_index().sort_values("days", kind="stable", ignore_index=True))

    def _marked(self, table: pd.DataFrame) -> pd.DataFrame:
        return with_in_sample(table, in_sample_of(self.daily))


def _tests(daily: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    rows = []
    for key, group in daily.groupby(keys, sort=False):
        scores = ndtri(list(_apart(group.sort_values("scored_on"))))
        counts = {"expiries": len(group), "tested": scores.size}
        rows.append({**dict(zip(keys, key, strict=True)), **counts, **berkowitz(scores)._asdict()})
    return pd.DataFrame(rows)


def _apart(forecasts: pd.DataFrame) -> Iterator[float]:
    """Forecasts that share their days share their luck, and both tests would reject even true densities."""
    last = forecasts["date"].min()
    for row in forecasts.itertuples():
        if last - row.date <= _MOST_OVERLAP * (row.scored_on - row.date):
            last = row.scored_on
            yield row.probability


def scored_densities(
    store: Store,
    days: int | None,
    models: str | Sequence[str] | None,
    settlements: pd.Series | None,
    chains: pd.DataFrame | None = None,
) -> Densities:
    """All models are scored on the same chains: by default, every one that they all have a curve for."""
    rows, closes = calibration_rows(store, chains), store.group("index")["close"].to_series()
    days = None if days is None else whole("days", days, 1, MOST_DAYS)
    if days is not None and (rows := (every := rows)[rows["days"] == days]).empty:
        raise InputError(
            f"No chain is {days} days from expiry. "
            f"The store has {', '.join(map(str, np.unique(every['days'])))}."
        )
    if (local := local_rows(rows)).empty:
        raise InputError(
            f"{store.place} has no local volatility curve. Run a study with --models lv3,lv5, or localvol."
        )
    asked = matching(models, store.attrs["study"]["models"])
    if not (names := [name for name in local["model"].unique() if name in asked]):
        raise InputError(f"Densities need a local volatility curve, and {asked[0]} has none.")
    local = local[local["model"].isin(names)]
    shared = local.groupby(["date", "expiry"])["model"].transform("size") == len(names)
    finals = {expiry: _final(expiry, closes, settlements) for expiry in local["expiry"].unique()}
    known = local["expiry"].map(lambda expiry: finals[expiry] is not None)
    notes = []
    if models is not None and (others := [name for name in asked if name not in names]):
        notes.append(f"Left out, because they have no local volatility curve: {listed(others)}.")
    if waiting := local.loc[~known, "expiry"].nunique():
        notes.append(
            f"Left out, because their outcome isn't known yet: {counted(waiting, 'expiry', 'expiries')}."
        )
    if lacking := len(rows.drop_duplicates(["date", "expiry"])) - len(
        local[shared].drop_duplicates(["date", "expiry"])
    ):
        notes.append(f"Left out, because some model has no curve for them: {counted(lacking, 'chain')}.")
    if closed := sum(bool(final and not final[1]) for final in finals.values()):
        notes.append(
            f"The close stands in for the settlement value of {counted(closed, 'expiry', 'expiries')}."
        )
    if not (known & shared).any():
        raise InputError(
            " ".join(
                [f"No chain can be scored; the index history ends on {closes.index[-1]:%Y-%m-%d}.", *notes]
            )
        )
    scores: list[dict[str, Any]] = []
    for row in local[known & shared].itertuples():
        path = closes[row.date : row.expiry].iloc[1:].copy()
        path[row.expiry] = (finals[row.expiry] or (math.nan,))[0]
        scores += _scores(row, path, store.attrs["study"]["solver"])
    return Densities(with_in_sample(pd.DataFrame(scores), store.in_sample), notes)


def _final(
    expiry: pd.Timestamp, closes: pd.Series, settlements: pd.Series | None
) -> tuple[float, bool] | None:
    """The index at expiry, and whether that is a settlement value; None while the path is unknown."""
    if settlements is not None and expiry in settlements and closes.index[-1] >= expiry - pd.offsets.BDay():
        value, close = float(settlements[expiry]), float(closes[:expiry].iloc[-1])
        if abs(value / close - 1) > _SETTLEMENT_MISMATCH:
            raise InputError(
                f"The settlement value of {expiry:%Y-%m-%d} is {value:,.2f}, "
                f"but the index is at {close:,.2f}."
            )
        return value, True
    return (float(closes[expiry]), False) if expiry in closes.index else None


def _scores(row: Any, path: pd.Series, solver: str) -> Iterator[dict[str, Any]]:
    curve, terms = curve_in(row), terms_in(row)
    returns = path.to_numpy() / np.append(row.spot, path.to_numpy()[:-1]) - 1
    for day, (date, level) in enumerate(path.items(), 1):
        density = density_on(curve, terms, day / len(path), solver)
        yield {
            **{name: getattr(row, name) for name in _CHAIN},
            "day": day,
            "scored_on": date,
            "level": level,
            "log_density": density.log_at(level),
            "probability": density.below(level),
            "divergence": density.divergence(row.spot, returns[:day]) if day in DIVERGENCE_DAYS else math.nan,
        }


def density_on(curve: Curve, terms: Terms, share: float, solver: str) -> Density:
    """After that share of the time to expiry. Each trading day is an equal share."""
    part = replace(
        terms, forward=terms.spot * (terms.forward / terms.spot) ** share, years=terms.years * share
    )
    part = part if share == 1 else replace(part, last_step=1.0)
    if solver == "li":
        outcome = lattice.solve([curve], part, steps=max(2, round(lattice.STEPS * share)))
    else:
        outcome = grid.solve([curve], part)
    return Density(outcome.levels[:, 0], outcome.masses[:, 0])
