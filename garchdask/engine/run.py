"""Run a study: check everything, compute on Dask, then put the store in place."""

import platform
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

from distributed import Client, as_completed

import garchdask
from garchdask.analysis.errors import error_cube
from garchdask.analysis.results import Results
from garchdask.analysis.rows import price_rows
from garchdask.engine import cubes, outcome
from garchdask.engine.cluster import connected
from garchdask.engine.graph import Graph
from garchdask.engine.plan import Plan, plan_study
from garchdask.engine.progress import progress_bar
from garchdask.engine.study import Study
from garchdask.engine.workflows import Source, load_study
from garchdask.estimation.fitting import compile_estimation
from garchdask.exceptions import InputError
from garchdask.models.registry import BLACK_SCHOLES, model_of
from garchdask.pricing.formulas import FORMULAS
from garchdask.pricing.monte_carlo import SAMPLERS, compile_simulation
from garchdask.store.placing import check_destination, staged
from garchdask.store.writing import create_group, create_store, seal_store

_PACKAGES = (
    "numpy",
    "scipy",
    "numba",
    "pandas",
    "xarray",
    "zarr",
    "dask",
    "distributed",
    "exchange-calendars",
)


def run(study: Source = None, client: Client | None = None, **settings: Any) -> Results:
    """Run a study and open its store.

    `study` is a `Study`, a mapping of settings, a workflow file or a shipped workflow's name, and
    `settings` override it. The work goes to `client` if there is one, else to the study's
    `scheduler`, else to a local cluster.
    """
    return execute(load_study(study, **settings), plan_study, client)


def execute(study: Study, planner: Callable[[Study], Plan], client: Client | None = None) -> Results:
    if study.out is None:
        raise InputError("The study needs a place for its results. Give --out STORE.")
    check_destination(study.out, study.overwrite)
    with outcome.recorded_warnings() as notes:
        plan = planner(study)
        with staged(study.out, study.overwrite) as store:
            _declare(plan, store)
            if client is None and not study.scheduler:
                _compile(plan)
            with connected(study, client) as cluster:
                _compute(Graph(plan, store), cluster, store)
            _conclude(plan, store)
            seal_store(store, {"notes": notes})
    return Results(study.out)


def _declare(plan: Plan, store: Path) -> None:
    study = plan.study
    versions = {"garchdask": garchdask.__version__, "python": platform.python_version()}
    attributes = {
        "study": study.model_dump(mode="json"),
        "simulated_paths": SAMPLERS[study.sampler](study.paths).paths if plan.chains else 0,
        "inputs": plan.inputs.hashes(),
        "versions": {**versions, **{name: version(name) for name in _PACKAGES}},
    }
    create_store(store, attributes)
    create_group(store, *cubes.index_group(plan))
    create_group(store, *cubes.checks_group(plan.inputs.findings()))
    create_group(store, cubes.fits_layout(plan))
    if plan.chains:
        layout = cubes.prices_layout(plan)
        create_group(store, layout, cubes.chain_facts(layout, plan.chains))
        create_group(store, *cubes.skipped_group(plan.skipped))


def _compile(plan: Plan) -> None:
    """Fill the cache before local workers start, so that the wait is shown and they don't queue for it."""
    models = [name for name in plan.study.models if name != BLACK_SCHOLES]
    with progress_bar("Compiling (slow only once)", len(models)) as advance:
        for name in models:
            compile_estimation(model_of(name))
            if plan.chains and name not in FORMULAS:
                compile_simulation(model_of(name), plan.study.sampler)
            advance(1)


def _compute(graph: Graph, client: Client, store: Path) -> None:
    # Every task is watched, for the progress bar. Its result is let go as soon as it is seen.
    finished = as_completed(client.get(graph.tasks, list(graph.tasks), sync=False), loop=client.loop)
    try:
        with progress_bar("Fitting and pricing", sum(graph.seconds.values())) as advance:
            for future in finished:
                needed = future.key in graph.writers or future.status != "finished"
                if needed and (unwritten := future.result()) is not None:
                    unwritten.write(store)
                advance(graph.seconds[future.key])
                future.release()
    except BaseException:
        if client.status == "running":
            client.cancel(list(finished.futures))
        raise


def _conclude(plan: Plan, store: Path) -> None:
    outcome.report_fits(store)
    if not plan.chains:
        return
    layout = cubes.prices_layout(plan)
    progress = cubes.progress_layout(layout)
    done = progress.blank("done")
    for chain in plan.chains:
        done[cubes.cell_of(layout, chain)] = True
    create_group(store, progress, {"done": done})
    outcome.report_prices(plan, store)
    if plan.study.options:
        errors = cubes.errors_layout(layout, plan.study.bands)
        create_group(store, errors, error_cube(price_rows(store), errors))
