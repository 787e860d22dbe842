"""What became of every quote in a study's files."""

from collections import Counter
from collections.abc import Mapping

import pandas as pd

from garchdask.settings.study import Study
from garchdask.store.schema import PRICED
from garchdask.studies.plans.catalogue import Catalogue
from garchdask.studies.plans.selection import is_covered
from garchdask.wording import counted


def count_quotes(
    study: Study, catalogue: Catalogue, chains: pd.DataFrame, skipped: pd.DataFrame
) -> dict[str, int]:
    """The quotes that are priced, and the others by the first reason that applies.

    They add up to the files'.
    """
    quoted, priced = catalogue.chains, int(chains["priced"].sum())
    covered = int(quoted.loc[is_covered(study, quoted["date"]), "quotes"].sum())
    unusable = Counter(skipped.groupby("reason")["quotes"].sum().to_dict())
    unusable["no price"] = int(chains["quotes"].sum()) - priced
    distance = "beyond --max-days" if study.days == "all" else "not at the distance of --days"
    unchosen = {
        "outside --since and --until": int(quoted["quotes"].sum()) - covered,
        distance: covered - priced - unusable.total(),
    }
    return {PRICED: priced, **dict((catalogue.unread + Counter(unchosen) + unusable).most_common())}


def left_out_sentence(counts: Mapping[str, int]) -> str:
    reasons = ", ".join(f"{reason} ({count:,})" for reason, count in counts.items() if reason != PRICED)
    total = sum(counts.values())
    return f"Left out {total - counts[PRICED]:,} of {counted(total, 'quote')}{': ' * bool(reasons)}{reasons}."
