"""Bring a store's history of rates up to date."""

import logging
from dataclasses import replace
from pathlib import Path

import pandas as pd

from garchdask.exceptions import InputError
from garchdask.market.history import History
from garchdask.stages.inputs import Inputs
from garchdask.studies.plans.plan import Plan
from garchdask.tables.sources import Source, name_of

log = logging.getLogger(__name__)


def with_new_rates(old: Plan, history: History, given: Source | None, inputs: Inputs) -> History:
    """From the `given` file, or else from the later days of the store's own, if that is still there."""
    stored, checks, source = history.rates, old.origin.checks, given
    assert isinstance(stored, pd.DataFrame)
    lacks_curve = (
        stored.shape[1] == 1 and ((checks["role"] == "rate") & (checks["topic"] == "maturity")).any()
    )
    if source is None and (file := old.origin.rates_file or old.study.rate) and Path(str(file)).exists():
        source = Path(str(file))
    if source is None:
        if lacks_curve:
            raise InputError(
                "The store is from format 1, which kept only its curve's shortest rate. Give --rate FILE."
            )
        if history.dates[-1] > old.history.dates[-1] and history.closes.index[-1] > stored.index[-1]:
            log.warning(
                "The store's rates end on %s, and their file is not there, so the last is carried forward. "
                "--rate FILE gives newer ones.",
                f"{stored.index[-1]:%Y-%m-%d}",
            )
        return history
    rates = inputs.curve(source, stored)
    inputs.warn()
    if given is None and not lacks_curve:
        if not rates[: stored.index[-1]].reindex(columns=stored.columns).equals(stored):
            log.warning("%s differs from the store on earlier days, where the store's rates stay.", source)
        rates = pd.concat([stored, rates[rates.index > stored.index[-1]]]).sort_index(axis=1)
    return replace(history, rates=rates, rates_name=name_of(source))
