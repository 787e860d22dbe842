"""The stages of one date's indices, and all dates arranged as the store's groups."""

from collections.abc import Sequence

import numpy as np

from garchdask.implied.index import Term, bias_of, flags_of, level_of, term_of
from garchdask.stages.stage import Stage
from garchdask.stages.vix.models import ModelDay
from garchdask.stages.vix.plan import VixDay, VixPlan
from garchdask.store.layout import layout_for
from garchdask.store.ledger import Reader
from garchdask.store.schema import GROUPS, Arrays

CLOSED = "exchange closed"


def terms_of(wanted: tuple[tuple[float, float], VixDay], read: Reader) -> list[Term]:
    corridor, day = wanted
    return [term_of(listing, corridor) for listing in day.listings]


def indices_of(day: ModelDay, read: Reader) -> list[float]:
    return day.indices()


TERMS, MODEL_INDICES = Stage("vix", terms_of), Stage("model-vix", indices_of)


def index_group(plan: VixPlan, terms: Sequence[Sequence[Term]]) -> Arrays:
    methods, years = plan.study.method, plan.study.days / 365
    values = _blank("vix", {"date": plan.dates, "method": np.array(methods, object)})
    for d, (day, own) in enumerate(zip(plan.days, terms, strict=True)):
        values["reason"][d] = day.reason
        if own:
            for m, method in enumerate(methods):
                values["index"][d, m], values["reason"][d, m] = level_of(own, method, years)
            values["truncation"][d], values["spacing"][d] = bias_of(own, years)
            values["flags"][d] = "; ".join([*flags_of(own, years), *[CLOSED] * day.closed])
    if plan.official is not None:
        values["official"] = plan.official.reindex(plan.dates).to_numpy()
    return values


def terms_group(plan: VixPlan, terms: Sequence[Sequence[Term]]) -> Arrays:
    methods = plan.study.method
    labels = {
        "date": plan.dates,
        "term": np.array(["near", "next"], object),
        "method": np.array(methods, object),
    }
    values = _blank("terms", labels)
    for d, (day, own) in enumerate(zip(plan.days, terms, strict=True)):
        for t, (expiry, listing, term) in enumerate(zip(day.expiries, day.listings, own, strict=True)):
            facts = {"expiry": expiry, "years": term.years, "rate": listing.rate, "forward": term.forward}
            for name, value in facts.items():
                values[name][d, t] = value
            for m, method in enumerate(methods):
                for name, value in term.variances[method]._asdict().items():
                    values[name][d, t, m] = value
    return values


def models_group(days: Sequence[ModelDay], indices: Sequence[Sequence[float]]) -> Arrays:
    labels = {"date": np.array([day.date for day in days]), "model": np.array(days[0].names, object)}
    return {**labels, "index": np.array(indices)}


def _blank(group: str, labels: Arrays) -> Arrays:
    layout = layout_for(group, labels)
    return {name: labels[name] if name in labels else layout.blank(name) for name in GROUPS[group]}
