"""What became of every quote in a study's files."""

from collections import Counter
from collections.abc import Mapping, Sequence

import pandas as pd

from garchdask.market.chain import Chain
from garchdask.settings.study import Study
from garchdask.store.schema import PRICED
from garchdask.wording import counted


def count_quotes(
    study: Study,
    quotes: pd.DataFrame,
    chains: Sequence[Chain],
    unread: Counter[str],
    unusable: Counter[str],
) -> dict[str, int]:
    """The quotes that are priced, and the others by the first reason that applies. They add up to the files'.

    `unread` counts those left out before `quotes` was made, and `unusable` those of the chosen chains.
    """
    by_date = quotes["date"].value_counts()
    covered = sum(count for date, count in by_date.items() if study.covers(date.date()))
    priced = sum(int(chain.wanted.sum()) for chain in chains)
    distance = "beyond --max-days" if study.days == "all" else "not at the distance of --days"
    unchosen = {
        "outside --since and --until": len(quotes) - covered,
        distance: covered - priced - unusable.total(),
    }
    return {PRICED: priced, **dict((unread + Counter(unchosen) + unusable).most_common())}


def left_out_sentence(counts: Mapping[str, int]) -> str:
    reasons = ", ".join(f"{reason} ({count:,})" for reason, count in counts.items() if reason != PRICED)
    total = sum(counts.values())
    return f"Left out {total - counts[PRICED]:,} of {counted(total, 'quote')}{': ' * bool(reasons)}{reasons}."
