"""What a comparison's headline number means, and why the pooled tables may favour another model."""

import math
from collections.abc import Iterator

import pandas as pd

from garchdask.analysis.comparison import GEOMETRIC, POOLED, Losses, overall
from garchdask.analysis.groups import TOTAL
from garchdask.analysis.metrics import METRICS, SQUARED
from garchdask.wording import counted

_WORST_SHARE = 0.05


def meaning(table: pd.DataFrame) -> str:
    rows, metric, benchmark = (
        overall(table).set_index("model"),
        table.attrs["metric"],
        table.attrs["benchmark"],
    )
    best, loss = rows.index[0], rows["loss"].iloc[0]
    when = {GEOMETRIC: "On a typical date", POOLED: "Over all quotes"}.get(
        table.attrs["average"], "Over all dates"
    )
    size = {
        "rmse": f"prices miss the market's by about {loss:.3g} index points",
        "iv_rmse": f"implied volatilities miss the market's by about {loss:.3g} points, "
        f"as {20 + loss:.1f}% misses 20%",
    }.get(metric, f"prices miss the market's by about {100 * loss:.3g}%, as {10 + 10 * loss:.2f} misses 10")
    form = "root mean square, in which large misses count most" if METRICS[metric].form == SQUARED else "mean"
    beside = f" That of {benchmark} is {rows.loc[benchmark, 'loss']:.3g}." * (benchmark != best)
    return f"{when}, {best}'s {size}. This {metric.upper()} of {loss:.3g} is a {form}.{beside}"


def dissent(table: pd.DataFrame, losses: Losses) -> Iterator[str]:
    """A remark for each kind whose pooled errors favour another model than the headline's."""
    best, metric = overall(table)["model"].iloc[0], METRICS[losses.metric]
    for kind in (kind for kind, band in losses.groups() if band == TOTAL):
        daily = losses.daily(kind)
        quotes = daily.pop("quotes")
        sums = daily.mul(quotes, axis=0)
        pooled = metric.of_mean(sums.sum() / quotes.sum())
        if pooled[rival := pooled.idxmin()] >= pooled[best]:
            continue
        among = "all quotes" if kind == TOTAL else f"the {kind}s"
        lead = (
            f"Pooled over {among}, {rival} has the lowest {losses.metric.upper()}: "
            f"{pooled[rival]:.3g} against {pooled[best]:.3g} for {best}."
        )
        rows = table[(table["kind"] == kind) & (table["moneyness"] == TOTAL)].set_index("model")["loss"]
        if rows[rival] < rows[best]:
            other = "put" if kind == "call" else "call"
            yield f"{lead} The headline takes both kinds, and {best} makes up for it on the {other}s."
            continue
        worst = (sums[best] - sums[rival]).nlargest(math.ceil(_WORST_SHARE * len(sums))).index
        yield (
            f"{lead} The headline counts every date once, and {best} is ahead on "
            f"{(daily[best] < daily[rival]).sum():,} of {len(daily):,}. "
            f"Pooling lets the dates with large errors or many quotes decide: "
            f"{counted(len(worst), 'date')} make{'s' * (len(worst) == 1)} "
            f"{sums.loc[worst, best].sum() / sums[best].sum():.0%} of {best}'s total loss."
        )
