"""What a run would do, found without writing anything or touching a cluster."""

import logging
import math
from typing import Any

import pandas as pd

from garchdask.engine.declaration import Declaration
from garchdask.engine.graph import Graph
from garchdask.engine.interruptions import explained
from garchdask.engine.plan import plan_study
from garchdask.engine.resume.sites import Site, choose_site
from garchdask.engine.resume.workload import Workload
from garchdask.engine.tasks import Destination
from garchdask.settings.units import check_units
from garchdask.settings.workflows import Source, load_study
from garchdask.store.claims import Claim
from garchdask.store.locations import location_of
from garchdask.store.replacing import check_destination
from garchdask.store.root import root_attributes
from garchdask.store.schema import MOVING

# Bytes after compression, as measured on real studies.
_PER_PRICE, _PER_QUOTE, _PER_ESTIMATE, _PER_FIT, _PER_CLOSE, _PER_BAND, _METADATA = (
    14,
    12,
    16,
    75,
    9,
    40,
    130_000,
)
# Of the dense cube's cells that no quote fills.
_PER_EMPTY_CELL = 0.01

log = logging.getLogger(__name__)


def dry_run(study: Source = None, **settings: Any) -> pd.DataFrame:
    """The `total` and the part `to_do` of the run's chains, quotes, fits and tasks, and the store's size.

    It takes the arguments of `run`, and refuses what that would refuse before it starts. It writes
    nothing, so it can't tell whether the store may be written.
    """
    resolved = load_study(study, **settings)
    check_units(resolved)
    store = location_of(resolved.out or "")
    if resolved.out:
        check_destination(store)
        with explained(store):
            store.check_can_exist()
        if (root_attributes(store) or {}).get("stage") == MOVING:
            log.warning(
                "A run was putting results into %s. The next finishes that, so less may be left to do.", store
            )
    declaration = Declaration(plan := plan_study(resolved))
    whole = Workload(declaration, Site(store))
    site = choose_site(declaration, store) if resolved.out else Site(store)
    left = Workload(declaration, site) if site.begun or site.sources else whole
    total = _counts(whole, Destination(store, Claim(store, store)))
    to_do = total if left is whole else _counts(left, Destination(store, Claim(store, store)))
    rows: list[tuple[str, int, int | None]] = [(name, total[name], to_do[name]) for name in total]
    rows += [
        ("skipped chains", len(plan.skipped), None),
        ("quotes left out", sum(plan.quote_counts.values()) - total["quotes"], None),
        ("store size in MB, roughly", math.ceil(_bytes(whole, total) / 1e6), None),
    ]
    return pd.DataFrame(rows, columns=["item", "total", "to_do"]).astype({"to_do": "Int64"})


def _counts(workload: Workload, nowhere: Destination) -> dict[str, int]:
    quotes = [(int(chain.wanted.sum()), len(models)) for chain, models in workload.prices]
    return {
        "chains": len(quotes),
        "quotes": sum(count for count, _ in quotes),
        "models": len(set(workload.models) & set(workload.plan.study.definitions)),
        "prices": sum(count * models for count, models in quotes),
        "fits": sum(len(models) for _, models in workload.fits),
        "tasks": sum(len(wave.tasks) for wave in Graph(workload, workload.pieces, nowhere).waves()),
    }


def _bytes(whole: Workload, counts: dict[str, int]) -> float:
    plan, labels = whole.plan, whole.layouts["prices"].labels
    models = plan.study.models
    return (
        _METADATA
        + _PER_CLOSE * len(plan.history.dates)
        + _PER_PRICE * counts["prices"]
        + _PER_QUOTE * counts["quotes"]
        + _PER_EMPTY_CELL * counts["chains"] * len(models) * 2 * len(labels["strike"])
        + _PER_FIT * counts["fits"]
        + _PER_ESTIMATE * len(plan.dates) * sum(len(model.parameters) for model in plan.study.fitted)
        + _PER_BAND * len(labels["expiry"]) * len(models) * 2 * plan.study.bands
    )
