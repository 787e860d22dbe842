"""The jobs that look up the next day's quotes for a hedge."""

from collections.abc import Iterator
from itertools import pairwise

import pandas as pd

from garchdask.stages import costs
from garchdask.stages.hedge import HEDGE, NextQuotes
from garchdask.stages.ingest import day_path
from garchdask.stages.stage import Job
from garchdask.store.ledger import key_of
from garchdask.store.schema import NEXT_QUOTES
from garchdask.store.tables import days_of, table_path
from garchdask.studies.plans.plan import Plan
from garchdask.studies.plans.recording import BLOCK_DATES
from garchdask.studies.plans.selection import study_days
from garchdask.studies.plans.terms import by_trading_day, planned_chains, with_terms


def hedge_jobs(plan: Plan) -> Iterator[Job]:
    """A job has the chains of one block of dates whose expiry has usable quotes on the next trading day."""
    study, history, catalogue = plan.study, plan.history, plan.catalogue
    assert catalogue
    days = study_days(study, history, catalogue.chains)
    following = dict(pairwise(pd.DatetimeIndex(history.dates).as_unit("ns")))
    wanted = plan.chains[["expiry", "position"]].assign(
        date=pd.to_datetime(plan.chains["date"].map(following))
    )
    if (later := by_trading_day(catalogue, days).merge(wanted.dropna(), on=["date", "expiry"])).empty:
        return
    later, verdicts = with_terms(study, history, days, catalogue, later, 0)
    later = later[verdicts.passed].sort_values(["position", "expiry"])
    for _, rows in later.groupby(later["position"] // BLOCK_DATES):
        dates, chains = list(plan.dates[rows["position"]]), planned_chains(rows)
        read = {path: catalogue.days[path] for path in (day_path(it.date) for it in chains)}
        path = table_path(f"{NEXT_QUOTES}/{dates[0]}")
        key = key_of(read, rows[["spot", "rate", "dividend"]].to_numpy(float), days_of(rows["expiry"]))
        argument = NextQuotes(path, dates, chains, read, study.forward == "auto")
        yield Job(HEDGE, argument, costs.FILE * len(chains), (), [read], path, key_of(key, study.forward))
