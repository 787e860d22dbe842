"""The jobs that derive `errors` and the cube `prices` from a store's finished `quotes` and `sums`.

Their keys are made of the digests of what they read, so they are done again only if that has changed.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from garchdask.stages import costs
from garchdask.stages.cube import CUBE, CUBE_LABELS, LABELLING, CubeChunks, CubeLabels
from garchdask.stages.stage import Job
from garchdask.stages.sums import ERRORS, ErrorSums
from garchdask.store.chains import cube_cells, cube_labels, cube_layout
from garchdask.store.format2 import Format2, block_name
from garchdask.store.layout import Layout, layout_for
from garchdask.store.ledger import Stored, key_of
from garchdask.store.tables import table_path
from garchdask.studies.plans.plan import Plan
from garchdask.studies.plans.recording import BLOCK_DATES, labels_of

_PLACE = ["expiry", "days", "position", "term", "strikes"]


def errors_layout(plan: Plan) -> Layout:
    return layout_for("errors", labels_of(plan, "errors"))


def errors_job(plan: Plan, store: Format2) -> Job:
    """A model without any price is left out, so that it doesn't void the others' errors."""
    days, layout = _days(store, "sums", range(len(plan.dates))), errors_layout(plan)
    absent = set(plan.names).intersection(*(store.facts("quotes", i).get("absent", ()) for i in days))
    models = [m for m, name in enumerate(plan.names) if name not in absent] or list(range(len(plan.names)))
    errors = ErrorSums(layout, labels_of(plan, "errors"), plan.chains[_PLACE], days, models)
    reads = [day.files for day in days.values()]
    return Job(
        ERRORS,
        errors,
        costs.FILE * len(days),
        (),
        reads,
        "errors",
        key_of(plan.day_keys, plan.study.bands, reads),
    )


def labels_job(plan: Plan, store: Format2) -> Job:
    days = _days(store, "quotes", range(len(plan.dates)), LABELLING)
    listings = store.ledger.blocks[table_path("listings")].files if plan.listings is not None else {}
    chains = plan.chains[[*_PLACE, "date", "spot", "rate", "steps"]]
    labels, reads = CubeLabels(chains, plan.names, days, next(iter(listings.items()), None)), [listings]
    reads += [day.files for day in days.values()]
    return Job(
        CUBE_LABELS, labels, costs.FILE * 3 * len(days), (), reads, "prices", key_of(plan.day_keys, reads)
    )


def cube_layouts(plan: Plan, store: Format2) -> dict[str, Layout]:
    """Once the labels are written."""
    strikes = np.empty(store.ledger.blocks["prices"].facts["strikes"])
    layout = cube_layout(
        {**cube_labels(plan.chains, plan.names), "strike": strikes}, store.layout("quotes").optional
    )
    listings = Layout("listings", {dim: layout.sizes[dim] for dim in ("expiry", "kind", "strike")})
    return {"prices": layout, **({"listings": listings} if plan.listings is not None else {})}


def cube_jobs(plan: Plan, store: Format2) -> Iterator[Job]:
    """A job has the chunks whose first chain is in one block of dates."""
    layout = store.layout("prices")
    strikes = Stored(layout, {}, store.ledger.blocks["prices"].files).values(store.reader, ["strike"])[
        "strike"
    ]
    i, j = cube_cells(cube_labels(plan.chains, ()), plan.chains)
    chunk = i // layout.chunks["expiry"] * layout.sizes["days"] + j // layout.chunks["days"]
    chains = plan.chains[_PLACE].assign(i=i, j=j, chunk=chunk)
    seconds = sum(costs.FILE + costs.CELL * np.prod(layout.chunk_shape(name)) for name in layout.in_blocks)
    for number, rows in chains.groupby(chains.groupby("chunk")["position"].transform("min") // BLOCK_DATES):
        days, first = (
            _days(store, "quotes", rows["position"].unique().tolist()),
            rows.drop_duplicates("chunk"),
        )
        regions = {it.chunk: layout.region_of(expiry=it.i, days=it.j) for it in first.itertuples()}
        reads, cells = [day.files for day in days.values()], _cells(rows)
        key = key_of([layout.chunk_shape(name) for name in layout.in_blocks], strikes, cells, reads)
        cube = CubeChunks(layout, strikes, regions, rows, days)
        yield Job(CUBE, cube, seconds * len(regions), (), reads, block_name("prices", int(number)), key)


def _cells(rows: pd.DataFrame) -> np.ndarray:
    return rows[["i", "j", "position", "term"]].to_numpy(np.int64)


def _days(
    store: Format2, group: str, positions: Iterable[int], names: Iterable[str] = ()
) -> dict[int, Stored]:
    """With only the files of the named variables, if any are."""
    starts, days = tuple(f"{group}/{name}/" for name in names) or group, {}
    for position in positions:
        day = store.stored(group, position)
        days[position] = replace(
            day, files={path: it for path, it in day.files.items() if path.startswith(starts)}
        )
    return days
