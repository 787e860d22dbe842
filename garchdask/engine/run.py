"""Run a study: check everything, compute on Dask what the store lacks, and put the results in place."""

import logging
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from distributed import Client

from garchdask.analysis.errors import error_cube
from garchdask.analysis.quotes import Filters, Panel
from garchdask.analysis.results import Results
from garchdask.engine import cubes, run_summary
from garchdask.engine.cluster.connecting import connected
from garchdask.engine.cluster.guard import check_guard
from garchdask.engine.computing import compile_models, compute
from garchdask.engine.declaration import Declaration
from garchdask.engine.interruptions import Stop, explained
from garchdask.engine.plan import Plan, plan_study
from garchdask.engine.provenance import provenance, warn_of_processors
from garchdask.engine.resume.sites import Site, choose_site
from garchdask.engine.resume.workload import Workload
from garchdask.engine.tasks import Destination
from garchdask.exceptions import InputError
from garchdask.settings.study import Study
from garchdask.settings.units import check_units
from garchdask.settings.workflows import Source, load_study
from garchdask.store import replacing
from garchdask.store.claims import Claim, claimed
from garchdask.store.ledger import Ledger
from garchdask.store.locations import Location, location_of
from garchdask.store.reading import Store
from garchdask.store.root import amend_root, write_root
from garchdask.store.schema import COMPUTING, FINISHED
from garchdask.store.writing import begin_store, declare_group

log = logging.getLogger(__name__)


def run(study: Source = None, client: Client | None = None, **settings: Any) -> Results:
    """Run a study and open its store. What the store already holds of it is kept.

    `study` is a `Study`, a mapping of settings, a workflow file or a shipped workflow's name, and
    `settings` override it. The work goes to `client` if there is one, else to the cluster that the
    study names, else to Dask's active client, else to a local cluster.
    """
    return execute(load_study(study, **settings), plan_study, client)


def execute(study: Study, planner: Callable[[Study], Plan], client: Client | None = None) -> Results:
    check_guard(study, client)
    check_units(study)
    if study.out is None:
        raise InputError("The study needs a place for its results. Give --out STORE.")
    store = location_of(study.out)
    replacing.check_destination(store)
    with run_summary.recorded_warnings() as notes:
        declaration = Declaration(planner(study))
        with explained(store) as stop, claimed(store) as claim:
            replacing.check_destination(store)  # another run may have ended meanwhile
            replacing.finish_move(store, study.overwrite)
            site = choose_site(declaration, store)
            _build(declaration, site, claim, client, notes, stop)
            if site.place != store:
                claim.confirm()
                replacing.promote(store, site.place, [source.place for source, _ in site.sources[1:]])
            replacing.sweep(store)
    return Results(study.out)


def _build(
    declaration: Declaration, site: Site, claim: Claim, client: Client | None, notes: list[str], stop: Stop
) -> None:
    study, place = declaration.plan.study, site.place
    if site.begun:
        declaration.declare(place)  # repairs what the survey must read
    workload = Workload(declaration, site)
    run_summary.report_workload(workload, site, claim.store)
    attributes = {
        **declaration.attributes(),
        **provenance(workload.drawn_on, computes=bool(workload.models)),
        "extends": place != claim.store and not study.overwrite,
        "notes": notes,
    }

    def credit(processor: str) -> None:
        if processor not in attributes["processors"]:
            attributes["processors"] = sorted([*attributes["processors"], processor])
            amend_root(place, attributes, COMPUTING)

    with ExitStack() as stack:
        if workload.pieces:
            # Nothing is written before the cluster is known to work.
            connection = stack.enter_context(connected(study, client, lambda: compile_models(workload)))
            if not site.begun:
                _begin(declaration, place, claim.store, attributes)
            write_root(place, attributes, COMPUTING, gather=True)
            stop.ledger = ledger = Ledger(place, claim, workload.planned, workload.filled)
            stop.drafting = place != claim.store
            ledger.save()
            compute(workload, connection, Destination(place, claim), ledger, credit)
    warn_of_processors(attributes["processors"])
    _conclude(declaration, Store(place, {**attributes, "stage": FINISHED}))
    claim.confirm()
    write_root(place, attributes, FINISHED, gather=True)


def _begin(declaration: Declaration, place: Location, store: Location, attributes: dict[str, Any]) -> None:
    if declaration.plan.study.overwrite:
        for draft in replacing.drafts(store):
            replacing.discard(draft)
    begin_store(place, attributes)
    declaration.declare(place)


def _conclude(declaration: Declaration, store: Store) -> None:
    """This reads every block back, so a store is complete only if this process can see all of it."""
    plan = declaration.plan
    run_summary.report_fits(store)
    if plan.chains:
        if plan.study.options:
            errors = cubes.errors_layout(declaration.layouts["prices"], plan.study.bands)
            declare_group(
                store.place, declaration.fingerprint, errors, error_cube(Panel(store, Filters()), errors)
            )
        run_summary.report_prices(plan, store)
