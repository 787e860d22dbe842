"""Hold a store for one command, with an engine for its work."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from garchdask.engine.interruptions import Stop, explained
from garchdask.engine.running import Client, Engine
from garchdask.engine.tasks import Destination
from garchdask.settings.base import Settings
from garchdask.settings.commands import command_line
from garchdask.store import committing
from garchdask.store.claims import Claim, claimed
from garchdask.store.ledger import Reader
from garchdask.store.locations import Location
from garchdask.store.schema import RUN_FOLDER
from garchdask.studies.builds.building import Build
from garchdask.studies.builds.summary import check_strictly, recorded_warnings
from garchdask.studies.builds.survey import Survey
from garchdask.studies.plans.ingesting import Ingestion


@dataclass(frozen=True)
class Hold:
    """`notes` are the warnings so far, and the `command` is for the store's trail."""

    claim: Claim
    engine: Engine
    stop: Stop
    notes: list[str]
    ingest: Ingestion
    command: str

    def build(self, survey: Survey) -> None:
        ledger = Build(survey, self.claim, self.engine, self.stop, self.notes).run(self.command)
        self.stop.is_committed = True
        if survey.plan.study.strict and survey.plan.has_prices:
            check_strictly(survey.plan, survey.its_plan, ledger)


@contextmanager
def held(store: Location, command: str, settings: Settings, client: Client | None) -> Iterator[Hold]:
    committing.check_destination(store)
    with recorded_warnings() as notes, explained(store) as stop, claimed(store) as claim:
        committing.check_destination(store)  # another run may have ended meanwhile
        committing.recover(store)
        # Workers put the quotes here, until the plan is known to be accepted.
        ingested = store / RUN_FOLDER / "ingested"
        try:
            with Engine(settings, client) as engine:
                destination = Destination(ingested, claim, Reader(store, (ingested,)))
                yield Hold(
                    claim,
                    engine,
                    stop,
                    notes,
                    Ingestion(engine, destination),
                    command_line(command, settings),
                )
        finally:
            with suppress(OSError):
                ingested.remove()
