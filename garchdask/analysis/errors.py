"""Tables of pricing errors. All models are judged on the same quotes: those that each of them has priced."""

import logging
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from garchdask.analysis.close_calls import close_calls
from garchdask.analysis.metrics import METRICS, SQUARED, VOLATILITY, Errors
from garchdask.analysis.quotes import Panel, Quotes
from garchdask.analysis.sums import stored_sums
from garchdask.exceptions import InputError
from garchdask.store import schema

GROUPINGS = ("moneyness", "expiry", "days")
TOTAL = "all"
_IN_VOLATILITY = [name for name, metric in METRICS.items() if metric.unit == VOLATILITY]

log = logging.getLogger(__name__)


def error_table(panel: Panel, bands: int, by: str, full: bool = False) -> pd.DataFrame:
    """The metrics by model, kind and `by`, each kind's groups followed by their total.

    `full` adds the dropped quotes, the errors in volatility, and each metric's Monte Carlo error.
    """
    check_grouping(by)
    names = list(METRICS if full else schema.METRICS)
    groupings, stored = [["kind", by], ["kind"]], None if full else stored_sums(panel, by, bands)
    if stored is None:
        groups, totals = _sums(panel, groupings, bands, names, _walk_keys(panel) if full else ())
    else:
        groups, totals = (stored.groupby(keys, observed=True).sum() for keys in groupings)
    parts = [_metrics(sums, names, full).reset_index() for sums in (groups, totals)]
    table = pd.concat([parts[0].astype({by: str}), parts[1].assign(**{by: TOTAL})])
    table = table.sort_values(["model", "kind"], kind="stable", ignore_index=True)
    table = _with_unpriced(table.astype({"model": str, "kind": str}), panel)
    quotes, count = (int(totals[name].iloc[:, 0].sum()) for name in ("quotes", "count"))
    table.attrs["dropped"] = quotes - count
    if count < quotes:
        advice = "garchdask status lists the failed fits, and --models leaves a model out."
        log.warning("%s %s %s", dropped_remark(quotes - count, quotes), panel.gaps_remark(), advice)
    for kind, rows in table[table[by] == TOTAL].set_index("model").groupby("kind") if full else ():
        for sentence in close_calls(rows["rmser"], rows["rmser_mc"], f"the RMSER of {kind}s"):
            log.warning("%s", sentence)
    return table


def check_grouping(by: str) -> None:
    if by not in GROUPINGS:
        raise InputError(f"Errors are grouped by {', '.join(GROUPINGS)}, not by {by!r}.")


def dropped_remark(dropped: int, quotes: int, in_volatility: bool = False) -> str:
    share = f"{dropped:,} of {quotes:,}"
    if in_volatility:
        return f"Errors in volatility drop {share} quotes: those, and any without time value in the market."
    return f"All models are judged on the same quotes: {share} are dropped because some model has no price."


def _sums(
    batches: Iterable[Quotes],
    groupings: list[list[str]],
    bands: int,
    names: Sequence[str],
    walk: Sequence[str] = (),
) -> list[pd.DataFrame]:
    """For each grouping, a row for each group, and a column for each sum and model.

    Given the keys that tell one `walk` from another, the sums' Monte Carlo variances are columns too.
    """
    parts: list[tuple[list[pd.DataFrame], list[pd.DataFrame]]] = [([], []) for _ in groupings]
    for quotes in batches:
        keys = quotes.rows[["date", "expiry", "days", "kind"]].assign(moneyness=quotes.bands(bands))
        errors = Errors(quotes)
        counts = {"quotes": np.ones(len(quotes)), "count": quotes.common}
        if _IN_VOLATILITY[0] in names:
            counts["iv_count"] = errors.used(_IN_VOLATILITY[0])
        terms = {name: np.broadcast_to(flags[:, None], quotes.price.shape) for name, flags in counts.items()}
        terms |= {name: errors.terms(name) for name in names}
        frame = _by_model(terms, quotes)
        noise = _by_model({f"{name}_mc": errors.noise(name) for name in names}, quotes) if walk else None
        for (sums, noises), grouping in zip(parts, groupings, strict=True):
            sums.append(frame.groupby([keys[key] for key in grouping], observed=True).sum())
            if noise is not None:
                by_walk = [keys[key] for key in dict.fromkeys([*grouping, *walk])]
                noises.append(noise.groupby(by_walk, observed=True).sum())
    # The errors of prices from one walk may add up. Walks are independent.
    return [
        _added(sums).join((_added(noises) ** 2).groupby(keys, observed=True).sum()) if walk else _added(sums)
        for (sums, noises), keys in zip(parts, groupings, strict=True)
    ]


def _added(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(frames).groupby(frames[0].index.names, observed=True).sum()


def _walk_keys(panel: Panel) -> list[str]:
    return ["date"] if "walks" in panel.store.attrs else ["date", "expiry"]


def _by_model(arrays: dict[str, NDArray[Any]], quotes: Quotes) -> pd.DataFrame:
    models = pd.CategoricalIndex(quotes.models, quotes.models)
    columns = pd.MultiIndex.from_product([list(arrays), models], names=[None, "model"])
    return pd.DataFrame(np.hstack(list(arrays.values()), dtype=float), quotes.rows.index, columns)


def _metrics(wide: pd.DataFrame, names: Sequence[str], full: bool = False) -> pd.DataFrame:
    sums = wide.stack("model", future_stack=True).reorder_levels(["model", *wide.index.names]).sort_index()
    table, noise = {"count": sums["count"].astype(int)}, {}
    for name in names:
        if name == _IN_VOLATILITY[0]:
            table |= {
                "dropped": sums["quotes"].astype(int) - table["count"],
                "iv_count": sums["iv_count"].astype(int),
            }
        count = sums["iv_count" if name in _IN_VOLATILITY else "count"].where(lambda n: n > 0)
        table[name] = METRICS[name].of_mean(sums[name] / count)
        if full:
            root = 2 * table[name].clip(lower=1e-300) if METRICS[name].form == SQUARED else 1
            noise[f"{name}_mc"] = np.sqrt(sums[f"{name}_mc"]) / count / root
    return pd.DataFrame(table | noise)


def _with_unpriced(table: pd.DataFrame, panel: Panel) -> pd.DataFrame:
    """A model without prices keeps its rows, with no quotes in them."""
    pattern = table[table["model"] == panel.models[0]]
    blank = pattern.assign(
        **{name: 0 if column.dtype.kind == "i" else np.nan for name, column in pattern.iloc[:, 3:].items()}
    )
    if "dropped" in blank:
        blank["dropped"] = pattern["count"] + pattern["dropped"]
    whole = pd.concat([table, *(blank.assign(model=model) for model in panel.unpriced)])
    return whole.sort_values(
        "model", key=lambda models: models.map(panel.stored.index), kind="stable", ignore_index=True
    )
