"""What became of every quote in a study's files."""

from collections import Counter
from collections.abc import Mapping

import pandas as pd

from garchdask.settings.study import Study
from garchdask.store.schema import FILTERED, PRICED
from garchdask.studies.plans.catalogue import Catalogue
from garchdask.studies.plans.selection import is_covered, passes_filters
from garchdask.wording import counted


def count_quotes(
    study: Study, catalogue: Catalogue, listed: pd.DataFrame, chains: pd.DataFrame, skipped: pd.DataFrame
) -> dict[str, int]:
    """The quotes that are priced, and the others by the first reason that applies.

    They add up to the files'. `listed` is the catalogue's chains with their expiries. The filters of single
    quotes apply on the workers, so `with_filtered` counts those later.
    """
    quoted, priced = catalogue.chains, int(chains["priced"].sum())
    covered = int(quoted.loc[is_covered(study, quoted["date"]), "quotes"].sum())
    unusable = Counter(skipped.groupby("reason")["quotes"].sum().to_dict())
    unusable["no price"] = int(chains["quotes"].sum()) - priced
    filtered = int(
        listed.loc[is_covered(study, listed["date"]) & ~passes_filters(study, listed), "quotes"].sum()
    )
    distance = "beyond --max-days" if study.days == "all" else "not at the distance of --days"
    unchosen = {
        "outside --since and --until": int(quoted["quotes"].sum()) - covered,
        "on another --weekday or within --min-days": filtered,
        distance: covered - filtered - priced - unusable.total(),
    }
    return {PRICED: priced, **dict((catalogue.unread + Counter(unchosen) + unusable).most_common())}


def with_filtered(counts: Mapping[str, int], filtered: int) -> dict[str, int]:
    if not (counts and (filtered or FILTERED in counts)):
        return dict(counts)
    return {**counts, PRICED: counts[PRICED] + counts.get(FILTERED, 0) - filtered, FILTERED: filtered}


def left_out_sentence(counts: Mapping[str, int]) -> str:
    reasons = ", ".join(f"{reason} ({count:,})" for reason, count in counts.items() if reason != PRICED)
    total = sum(counts.values())
    return f"Left out {total - counts[PRICED]:,} of {counted(total, 'quote')}{': ' * bool(reasons)}{reasons}."
