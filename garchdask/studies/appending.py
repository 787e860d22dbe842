"""Carry a store on from its own settings and inputs: add files to it, migrate it, or write its cube."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from garchdask.engine.cluster.guard import check_guard
from garchdask.engine.running import Client
from garchdask.exceptions import InputError
from garchdask.greek_names import greeks_named
from garchdask.keywords import with_keywords
from garchdask.market.checks.quotes import FEWEST_TO_REPEAT
from garchdask.market.history import History
from garchdask.market.quotes.products import preference
from garchdask.results.study import Results
from garchdask.settings.base import CLIENT
from garchdask.settings.effects import APPENDING, CLUSTER
from garchdask.settings.fields import flag_of
from garchdask.settings.study import Study
from garchdask.stages.inputs import Inputs
from garchdask.store.format2 import Format2
from garchdask.store.locations import Location, location_of
from garchdask.store.opening import open_store
from garchdask.store.reading import Store, unfinished
from garchdask.store.root import has_root
from garchdask.store.schema import LEDGER, STUDY
from garchdask.studies.builds.holding import Hold, held
from garchdask.studies.builds.survey import Survey, stored_plan
from garchdask.studies.plans.catalogue import Catalogue
from garchdask.studies.plans.differences import REVISE
from garchdask.studies.plans.merging import Merger, Revised
from garchdask.studies.plans.plan import Plan
from garchdask.studies.plans.planning import warned, with_quotes
from garchdask.studies.plans.rate_updates import with_new_rates
from garchdask.studies.plans.selection import moved_expiries, study_days
from garchdask.studies.vix_saving import migrate_index
from garchdask.tables.sources import name_of

Address = str | os.PathLike[str]
_FILES = ("index", "options", "rate", "series")

log = logging.getLogger(__name__)


@with_keywords(CLIENT, Study.keywords(APPENDING))
def append(store: Address, client: Client | None = None, **settings: Any) -> Results:
    """Add new closes, quotes or rates to a store.

    It then equals a run on all the files that it was ever given. The files need hold only the new days. All
    other settings are the store's own, apart from the cluster and how files are read. A model of your own
    must be given again as `models`. Without any file, this checks the store and computes whatever is
    missing or damaged.

    Parameters
    ----------
    store
        The path of a store, or an s3:// URL.

    Returns
    -------
    Results
        The store, opened. With `strict=True`, a new chain that goes unpriced raises `RunStopped`.

    Examples
    --------
    In the folder that `garchdask demo` writes:

    >>> import garchdask as gd
    >>> quotes = gd.read_options("options.csv")
    >>> old, new = quotes[quotes.date < "2018-11-01"], quotes[quotes.date >= "2018-11-01"]
    >>> _ = gd.run(index="index.csv", options=old, models="bs", out="growing.zarr")
    >>> bool(gd.append("growing.zarr", options=new).to_dataframe().date.max() == new.date.max())
    True
    """
    given = checked_settings("append", settings)
    with opened("append", store, given, client) as (hold, live):
        if live.kind != STUDY or not live.attrs["study"]["options"]:
            raise InputError(
                f"{live.place} is not from garchdask run. To extend it, run its command on the longer files."
            )
        old = finished_plan(live)
        plan = _with_settings(old, given)
        if has_files := bool(given.model_fields_set & {*_FILES, "until"}):
            plan = _with_files(plan, given, hold)
        else:
            hold.notes.extend(live.attrs.get("notes", ()))
        hold.build(Survey(live.place, plan, (live, old), thorough=not has_files))
    return Results(store)


@with_keywords(CLIENT, Study.keywords(CLUSTER))
def migrate(store: Address, client: Client | None = None, **settings: Any) -> None:
    """Convert a store to today's format, with every number kept.

    Parameters
    ----------
    store
        The path of a store, or an s3:// URL.

    Returns
    -------
    None
        A store that has this format already is left as it is.

    Examples
    --------
    In the folder that `garchdask demo` writes:

    >>> import garchdask as gd
    >>> gd.migrate("results.zarr")
    """
    given = checked_settings("migrate", settings)
    with opened("migrate", store, given, client) as (hold, live):
        if isinstance(live, Format2):
            log.info("%s already has format %s.", live.place, live.attrs["format_version"])
        elif live.kind != STUDY:
            migrate_index(live, hold.claim)
        else:
            _carry_on(hold, live, given)


@with_keywords(CLIENT, Study.keywords(CLUSTER))
def write_cube(store: Address, client: Client | None = None, **settings: Any) -> Results:
    """Write the cube `prices` of a store that was made without it. Later runs keep it up to date.

    Parameters
    ----------
    store
        The path of a store, or an s3:// URL.

    Returns
    -------
    Results
        The store, opened.

    Examples
    --------
    In the folder that `garchdask demo` writes:

    >>> import garchdask as gd
    >>> _ = gd.run("study.toml", models="bs", since="2018-06-01", cube=False, out="lean.zarr")
    >>> gd.write_cube("lean.zarr").prices.price.dims
    ('expiry', 'days', 'model', 'kind', 'strike')
    """
    return _completed("cube", store, client, {**settings, "cube": True})


def add_greeks(store: Address, client: Client | None, **settings: Any) -> Results:
    return _completed("hedge", store, client, settings)


def _completed(command: str, store: Address, client: Client | None, settings: dict[str, Any]) -> Results:
    """With what the settings ask for beside its prices."""
    given = checked_settings(command, settings)
    with opened(command, store, given, client) as (hold, live):
        if live.kind != STUDY or not live.has_prices:
            raise InputError(f"{live.place} holds no prices. Only a store made by garchdask run has them.")
        _carry_on(hold, live, given)
    return Results(store)


def checked_settings(command: str, settings: dict[str, Any]) -> Study:
    given = Study(**{name: value for name, value in settings.items() if value is not None})
    for name in sorted(given.model_fields_set - set(APPENDING)):
        raise InputError(
            f"garchdask {command} takes {name} from the store. To change {flag_of(name)}, use garchdask run."
        )
    return given


@contextmanager
def opened(
    command: str, address: Address, given: Study, client: Client | None
) -> Iterator[tuple[Hold, Store]]:
    check_guard(given, client)
    if not has_root(store := location_of(address)) and LEDGER not in store.names():
        open_store(store)  # to refuse what is no store, before it is claimed
    with held(store, command, given, client) as hold:
        yield hold, open_store(store)


def finished_plan(live: Store) -> Plan:
    """A store of format 1 has the quotes only of the chains that are done."""
    if not isinstance(live, Format2):
        if not live.complete:
            raise unfinished(live.place, "its prices")
        for fault in live.find_damage():
            raise InputError(
                f"The store {live.place} is damaged: {fault}. Its own command repairs and migrates it."
            )
    return stored_plan(live)


def _carry_on(hold: Hold, live: Store, given: Study) -> None:
    old = finished_plan(live)
    hold.notes.extend(live.attrs.get("notes", ()))
    hold.build(Survey(live.place, _with_settings(old, given), (live, old)))


def _with_settings(old: Plan, given: Study) -> Plan:
    """The store goes on naming the files that it was made from."""
    changes = {name: getattr(given, name) for name in given.model_fields_set - {*_FILES, "models"}}
    if "models" in given.model_fields_set:
        if unknown := [name for name in given.names if name not in old.names]:
            raise InputError(f"The store has no model {unknown[0]}. To add a model, use garchdask run.")
        changes["models"] = (*old.study.models, *given.models)
    changes["greeks"] = greeks_named([*old.study.greeks, *given.greeks])
    for name in ("rate", "dividend"):
        if isinstance(getattr(old.study, name), float):
            changes.pop(f"{name}_unit", None)
    return replace(old, study=old.study.model_copy(update=changes))


def _with_files(old: Plan, given: Study, hold: Hold) -> Plan:
    assert old.catalogue
    inputs = Inputs(old.study, decided=old.origin.decided)
    history, catalogue = _history(old, given, inputs), old.catalogue
    if given.options:
        new = hold.ingest(inputs, given.options, history.closes)
        catalogue = _with_quotes(replace(old, history=history), new, hold.claim.store)
    known = {(it["role"], it["sha256"]) for it in old.origin.hashes}
    unknown = [it for it in inputs.hashes() if (it["role"], it["sha256"]) not in known]
    # Each day's file adds its checks, while a history's replace those of the shorter one.
    checks, read = old.origin.checks, {role for role, _ in inputs.journals} - {"options"}
    checks = pd.concat([checks[~checks["role"].isin(read)], inputs.findings()]).drop_duplicates()
    is_new = catalogue.days != old.catalogue.days or _differ(history, old.history)
    checks, hashes = checks.sort_values("role", kind="stable"), [*old.origin.hashes, *unknown]
    origin = replace(old.origin, checks=checks, hashes=hashes, decided=inputs.decisions())
    plan = with_quotes(replace(old, origin=origin if is_new else old.origin, history=history), catalogue)
    plan = warned(plan, inputs)
    # Release 1 didn't count what it left out, so no total is known.
    return plan if old.quote_counts else replace(plan, quote_counts={})


def _history(old: Plan, given: Study, inputs: Inputs) -> History:
    history, source = old.history, given.rate
    if given.index is not None:
        history = replace(
            history, name=name_of(given.index), closes=inputs.closes(given.index, history.closes)
        )
        inputs.warn()
    history = replace(history, series=inputs.series(given.series, history.series))
    if not isinstance(history.rates, pd.DataFrame) or isinstance(source, float):
        if source is not None and not (
            isinstance(source, float) and given.annual("rate") == old.study.annual("rate")
        ):
            raise InputError(
                "The store was made with another --rate, and append takes only a longer rate file."
            )
        return history
    return with_new_rates(old, history, source, inputs)


def _with_quotes(old: Plan, new: Catalogue, store: Location) -> Catalogue:
    assert old.catalogue
    study = old.study
    products = {*old.catalogue.chains["product"], *new.chains["product"]}
    order = preference(
        f"{store}, with the new quotes,", sorted(products), [it for it in study.product if it in products]
    )
    if study.until and (last := new.chains["date"].max()) > pd.Timestamp(study.until):
        log.warning(
            "The store ends at --until %s, so it keeps the quotes up to %s but doesn't price them.",
            study.until,
            f"{last:%Y-%m-%d}",
        )
    _warn_of_repeats(old.catalogue, new)
    try:
        days = study_days(study, old.history, new.chains)
        return Merger(study.revise, order, partial(moved_expiries, days)).extended(old.catalogue, new)
    except Revised as difference:
        raise InputError(f"The store {store} was made from {difference}. {REVISE.strip()}") from None


def _warn_of_repeats(old: Catalogue, new: Catalogue) -> None:
    """A vendor's file may be yesterday's under today's date, which no check of that file alone can tell."""
    first = new.chains["date"].min()
    earlier = old.chains[old.chains["date"] < first]
    today, yesterday = (
        new.chains[new.chains["date"] == first],
        earlier[earlier["date"] == earlier["date"].max()],
    )
    repeats = today[today["priced"] >= FEWEST_TO_REPEAT].merge(yesterday, on=["listed", "fingerprint"])
    if len(repeats):
        log.warning(
            "Chains of %s whose quotes repeat the previous date's, and may be forward-filled: %s.",
            f"{first:%Y-%m-%d}",
            len(repeats),
        )


def _differ(one: History, other: History) -> bool:
    has_same_rates = one.rates.equals(other.rates) if isinstance(one.rates, pd.DataFrame) else True
    has_same_series = all(it.equals(other.series.get(name)) for name, it in one.series.items())
    return not (one.closes.equals(other.closes) and has_same_rates and has_same_series)
