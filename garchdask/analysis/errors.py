"""Tables of pricing errors. All models are judged on the same quotes: those that each of them has priced."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from garchdask.analysis.deep_in_the_money import Depth
from garchdask.analysis.groups import TOTAL, Grouping
from garchdask.analysis.metrics import LOSSES, METRICS, SQUARED, VOLATILITY, Errors
from garchdask.analysis.near_ties import close_calls
from garchdask.analysis.quotes import Panel, Quotes
from garchdask.analysis.sums import stored_sums
from garchdask.defaults import GROUPINGS
from garchdask.store import schema

_IN_VOLATILITY = [name for name, metric in METRICS.items() if metric.unit == VOLATILITY]


def error_table(panel: Panel, grouping: Grouping, full: bool = False) -> pd.DataFrame:
    """The metrics by model, kind and group, each followed by its total.

    `full` adds the dropped quotes, the errors in volatility, and each metric's Monte Carlo error.
    `attrs["cautions"]` has what a reader should be warned of.
    """
    names, depth = list(METRICS if full else schema.METRICS), Depth()
    sums, noise = None if full else _stored(panel, grouping), None
    if sums is None:
        sums, noise = _sums(panel, grouping, names, depth)

    def figures(keys: list[str]) -> pd.DataFrame:
        wide = sums.groupby(keys, observed=True).sum()
        if noise is not None:  # the errors of prices from one walk may add up, and walks are independent
            by_walk = noise.groupby(list(dict.fromkeys([*keys, *_walk_keys(panel)])), observed=True).sum()
            wide = wide.join((by_walk**2).groupby(keys, observed=True).sum())
        return _metrics(wide, names, full)

    table = grouping.table(figures, ["model"])
    quotes, count = (int(sums[name].iloc[:, 0].sum()) for name in ("quotes", "count"))
    cautions = []
    if count < quotes:
        advice = "garchdask status lists the failed fits, and --models leaves a model out."
        cautions.append(f"{dropped_remark(quotes - count, quotes)} {panel.gaps_remark()} {advice}")
    close = {name: list(_close_calls(totals_of(table), name)) for name in LOSSES} if full else {}
    attrs = {**table.attrs, "dropped": quotes - count, "cautions": cautions}
    attrs |= {"close calls": close, "depth": depth.remarks}
    table = _with_unpriced(table, panel, len(grouping.columns))
    table.attrs = attrs
    return table


def totals_of(table: pd.DataFrame) -> pd.DataFrame:
    """The rows that add up all groups, for each model and kind."""
    return table[(table[table.attrs["by"]] == TOTAL).all(axis=1)]


def cautions_of(table: pd.DataFrame, metrics: Sequence[str]) -> list[str]:
    """For a reader of those metrics, of which the first loss is taken to rank the models."""
    close: list[str] = next(
        (table.attrs["close calls"].get(name, []) for name in metrics if name in LOSSES), []
    )
    in_volatility = any(METRICS[name].unit == VOLATILITY for name in metrics)
    return [*table.attrs["cautions"], *table.attrs["depth"] * in_volatility, *close]


def across_bands(rows: pd.DataFrame, column: str, models: Sequence[str] | None = None) -> pd.DataFrame:
    """One kind's rows, with their first key across. Down the side are any second key, and then the models."""
    across, *down = keys = [name for name in rows if name in GROUPINGS]
    orders = {}
    for key in keys:
        labels = rows.loc[(rows[[it for it in keys if it != key]] == TOTAL).all(axis=1), key].unique()
        orders[key] = sorted(labels, key=lambda label: label == TOTAL)
    side = pd.Index(rows["model"].unique() if models is None else models, name="model")
    if down:
        side = pd.MultiIndex.from_product([orders[down[0]], side], names=[*down, "model"])
    wide = rows.pivot(index=[*down, "model"], columns=across, values=column)
    return wide.reindex(index=side, columns=orders[across])


def _close_calls(totals: pd.DataFrame, name: str) -> Iterator[str]:
    for kind, rows in totals.set_index("model").groupby("kind"):
        yield from close_calls(rows[name], rows[f"{name}_mc"], f"the {name.upper()} of {plural_of(kind)}")


def plural_of(kind: Any) -> str:
    return "calls and puts" if kind == TOTAL else f"{kind}s"


def dropped_remark(dropped: int, quotes: int, in_volatility: bool = False) -> str:
    share = f"{dropped:,} of {quotes:,}"
    if not dropped:
        return (
            f"All {quotes:,} quotes have an implied volatility."
            if in_volatility
            else f"All models are judged on the same {quotes:,} quotes."
        )
    if in_volatility:
        return f"Errors in volatility drop {share} quotes: those, and any without time value in the market."
    return f"All models are judged on the same quotes: {share} are dropped because some model has no price."


def _stored(panel: Panel, grouping: Grouping) -> pd.DataFrame | None:
    if (
        grouping.edges
        or (sums := stored_sums(panel, grouping.of_chains(panel.chains), grouping.bands)) is None
    ):
        return None
    return sums.set_axis(
        pd.MultiIndex.from_frame(
            sums.index.to_frame().assign(**{"kind": TOTAL} if grouping.pool_kinds else {})
        )
    )


def _sums(
    panel: Panel, grouping: Grouping, names: Sequence[str], depth: Depth
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """A row for each of the finest groups, and a column for each sum and model.

    With errors in volatility come the sums' Monte Carlo errors too, by group and walk.
    """
    sums, noises, is_full = [], [], _IN_VOLATILITY[0] in names
    for quotes in panel:
        keys, errors = grouping.keys(quotes.rows), Errors(quotes)
        counts = {"quotes": np.ones(len(quotes)), "count": quotes.common}
        counts |= {"iv_count": errors.used(_IN_VOLATILITY[0])} if is_full else {}
        terms = {name: np.broadcast_to(flags[:, None], quotes.price.shape) for name, flags in counts.items()}
        terms |= {name: errors.terms(name) for name in names}
        sums.append(_by_model(terms, quotes).groupby([keys[key] for key in keys], observed=True).sum())
        if is_full:
            keys = keys.assign(**{name: quotes.rows[name] for name in _walk_keys(panel)})
            noise = _by_model({f"{name}_mc": errors.noise(name) for name in names}, quotes)
            noises.append(noise.groupby([keys[key] for key in keys], observed=True).sum())
            depth.add(quotes, errors)
    return pd.concat(sums), pd.concat(noises) if noises else None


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


def _with_unpriced(table: pd.DataFrame, panel: Panel, keys: int) -> pd.DataFrame:
    """A model without prices keeps its rows, with no quotes in them."""
    pattern = table[table["model"] == panel.models[0]]
    blank = pattern.assign(
        **{
            name: 0 if column.dtype.kind == "i" else np.nan
            for name, column in pattern.iloc[:, 1 + keys :].items()
        }
    )
    if "dropped" in blank:
        blank["dropped"] = pattern["count"] + pattern["dropped"]
    whole = pd.concat([table, *(blank.assign(model=model) for model in panel.unpriced)])
    return whole.sort_values(
        "model", key=lambda models: models.map(panel.stored.index), kind="stable", ignore_index=True
    )
