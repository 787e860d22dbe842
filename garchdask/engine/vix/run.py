"""Compute a volatility index on Dask, date by date, and store it if asked."""

import logging
from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from distributed import Client

from garchdask.analysis.vix import VixResults
from garchdask.engine import run_summary
from garchdask.engine.cluster.connecting import connected
from garchdask.engine.cluster.guard import check_guard
from garchdask.engine.cluster.submitting import mapped
from garchdask.engine.declaration import checks_group
from garchdask.engine.provenance import provenance
from garchdask.engine.vix import groups
from garchdask.engine.vix.groups import Group
from garchdask.engine.vix.models import ModelDay, model_days, study_store
from garchdask.engine.vix.plan import VixPlan, plan_vix
from garchdask.engine.vix.saving import save
from garchdask.implied.index import EXTRAPOLATED, IMPOSSIBLE, NARROW, REACH_ABOVE, REACH_BELOW, SPARSE, STALE
from garchdask.settings.units import check_units
from garchdask.settings.vix import VixStudy
from garchdask.settings.workflows import Source, load_settings
from garchdask.store import replacing
from garchdask.store.locations import location_of
from garchdask.store.schema import GROUPS, VIX, GroupLayout

_SECONDS_A_TERM = 2e-3
_MEANINGS = {
    NARROW: f"The strikes are truncated on {{}}: they don't reach {REACH_BELOW:g} standard deviations "
    f"below the forward and {REACH_ABOVE:g} above. "
    "The plain sum is then too low, and the other methods extrapolate.",
    EXTRAPOLATED: "The index is extrapolated in time on {}, because no two expiries lie around the horizon.",
    SPARSE: "The strikes around the forward are over a deviation apart on {}, which biases the plain sum.",
    IMPOSSIBLE: "Prices that are far too high are left out on {}.",
    STALE: "The pair that would set the forward looks stale on {}, so other pairs or carry set it.",
}

log = logging.getLogger(__name__)


def vix(study: Source = None, client: Client | None = None, **settings: Any) -> VixResults:
    """The model-free volatility index of each quote date. It is stored only if `out` names a store.

    The arguments are as for `run`, with the settings of `VixStudy`.
    """
    resolved = load_settings(VixStudy, study, settings)
    check_guard(resolved, client)
    check_units(resolved)
    if store := resolved.out and location_of(resolved.out):
        replacing.check_destination(store)
    with run_summary.recorded_warnings() as notes:
        fits = study_store(resolved) if resolved.fits else None
        plan = plan_vix(resolved, fits.group("index")["close"].to_series() if fits else None)
        found = _computed(plan, model_days(resolved, fits, plan.dates) if fits else [], client)
        _report(found[0][1])
    attributes = {
        "kind": VIX,
        "study": resolved.record(),
        "inputs": plan.inputs.hashes(),
        "groups": [layout.group for layout, _ in found],
        "notes": notes,
        **provenance([], computes=True),
    }
    results = VixResults({layout.group: _dataset(layout, values) for layout, values in found}, attributes)
    if store:
        save(store, found, results, resolved.overwrite)
    return results


def _computed(plan: VixPlan, fitted: Sequence[ModelDay], client: Client | None) -> list[Group]:
    study, closes = plan.study, plan.closes
    with connected(study, client) as connection:
        seconds = [_SECONDS_A_TERM * len(day.listings) for day in plan.days]
        terms = mapped(connection, partial(groups.terms_of, study.corridor), plan.days, seconds)
        found = [groups.index_group(plan, terms), groups.terms_group(plan, terms), checks_group(plan.inputs)]
        if fitted:
            indices = mapped(connection, ModelDay.indices, fitted, [day.seconds for day in fitted])
            found.append(groups.models_group(fitted, indices))
            if lacking := int(np.isnan(indices).sum()):
                log.warning("Indices of models that are missing, because their fit failed: %s.", lacking)
    if closes is not None:
        layout = GroupLayout("index", {"date": closes.index.to_numpy().astype("datetime64[D]")}, {})
        found.append((layout, {"close": closes.to_numpy(), "rate": layout.blank("rate")}))
    return found


def _report(values: dict[str, np.ndarray]) -> None:
    dates = len(values["flags"])
    for flag, sentence in _MEANINGS.items():
        if count := sum(flag in flags for flags in values["flags"]):
            log.warning(sentence.format(f"{count:,} of {dates:,} dates"))
    reasons = Counter(reason for own in values["reason"] for reason in dict.fromkeys(filter(None, own)))
    for reason, count in reasons.most_common():
        log.warning("An index is missing on %s of %s dates: %s.", f"{count:,}", f"{dates:,}", reason)


def _dataset(layout: GroupLayout, values: dict[str, np.ndarray]) -> xr.Dataset:
    def as_read(own: np.ndarray) -> np.ndarray:
        return own.astype("datetime64[ns]") if own.dtype.kind == "M" else own

    variables = {name: (GROUPS[layout.group][name].dims, as_read(own)) for name, own in values.items()}
    return xr.Dataset(variables, {dim: as_read(own) for dim, own in layout.labels.items()})
