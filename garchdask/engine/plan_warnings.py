"""Tell the user what a plan assumes, and what looks wrong in the data that it uses."""

import logging
from collections.abc import Sequence

import numpy as np

from garchdask.arrays import DAY, Dates
from garchdask.engine.selection import LONGEST_CLOSURE
from garchdask.market.chain import Chain
from garchdask.market.checks.series import IMPLAUSIBLE_RETURN
from garchdask.market.history import History
from garchdask.settings.study import Study

log = logging.getLogger(__name__)


def about_windows(study: Study, history: History, dates: Dates) -> None:
    used = np.zeros(len(history.dates), bool)
    for end in np.searchsorted(history.dates, dates):
        used[end - study.returns + 1 : end + 1] = True
    gaps = np.diff(history.dates, prepend=history.dates[0]) > LONGEST_CLOSURE * DAY
    for suspect, what in (
        (np.abs(history.returns) > IMPLAUSIBLE_RETURN, f"Moves of over {IMPLAUSIBLE_RETURN:.0f}% in a day"),
        (gaps, f"Returns that span over {LONGEST_CLOSURE} days"),
        (~history.fresh_rates, "Days without a recent rate, which take the last one or else the first"),
    ):
        if (found := history.dates[used & suspect]).size:
            log.warning("%s: %s in the fitted windows, the first on %s.", what, f"{found.size:,}", found[0])


def about_chains(study: Study, history: History, chains: Sequence[Chain], columns: set[str]) -> None:
    if study.rate is None and "rate" in columns:
        log.warning("Prices use the quotes' rates. The fits take the rate as 0; --rate gives them a history.")
    elif study.rate is None:
        log.warning("No rate was given, so it is taken as 0. --rate takes a number or a file.")

    carried = sum(chain.forward_source == "carry" for chain in chains)
    share = _share(carried, len(chains))
    if carried and study.forward == "auto" and columns:
        log.warning("Put-call parity gives no forward for %s, so carry is used.", share)
    if carried and study.dividend is None and "dividend" not in columns:
        log.warning("The forward of %s ignores dividends. --dividend takes a yield.", share)

    beyond = sum(chain.expiry > history.dates[-1] for chain in chains)
    if beyond and study.calendar is None:
        log.warning(
            "%s ends on %s, before the expiry of %s. Every later weekday counts as a trading day; "
            "--calendar names the exchange, such as XTKS or XNYS.",
            history.name,
            history.dates[-1],
            _share(beyond, len(chains)),
        )


def _share(some: int, chains: int) -> str:
    return "the chain" if chains == 1 else f"{some:,} of {chains:,} chains"
