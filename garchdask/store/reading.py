"""Open a store and its groups. What is cut short, corrupt or lost is reported, never read as numbers."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import xarray as xr

from garchdask.exceptions import InputError
from garchdask.models.describing import described_by_name
from garchdask.models.description import Description
from garchdask.store.locations import METADATA, Location
from garchdask.store.root import Attributes, plan_of, root_attributes
from garchdask.store.schema import (
    COMPUTING,
    FINISHED,
    IN_BLOCKS,
    MEMORY,
    MOVING,
    RUN_FOLDER,
    STUDY,
    holds_values,
    optional_variables,
    variables_of,
)

# A store that predates resuming lacks these, and is always complete.
_FOR_RESUMING = {"filled", "fingerprint"}


class Damaged(InputError):
    def __init__(self, message: str, cause: str = "") -> None:
        super().__init__(message)
        self.cause = cause


def damaged(store: Location, cause: str) -> Damaged:
    return Damaged(
        f"The store {store} is damaged: {cause}. "
        "Copy it again, or run its command again, which computes what is lost.",
        cause,
    )


def unfinished(store: Location, what: str) -> InputError:
    return InputError(
        f"{store} is from a run that has not finished {what}. Wait for it, or run its command again."
    )


@contextmanager
def decoding(store: Location, what: str) -> Iterator[None]:
    """Around the reading of chunks and metadata. A fault of the disk or the network is no damage."""
    try:
        with store.reaching():
            yield
    except InputError:
        raise
    except (RuntimeError, ValueError, KeyError, TypeError) as error:
        raise damaged(store, f"{what} can't be decoded ({error})") from None


@dataclass(frozen=True)
class Store:
    """A store whose groups are declared, as it was when its root was read."""

    place: Location
    attrs: Attributes

    @property
    def complete(self) -> bool:
        return self.attrs["stage"] == FINISHED

    @property
    def kind(self) -> str:
        return str(self.attrs.get("kind", STUDY))

    @property
    def has_prices(self) -> bool:
        return bool(self.attrs["simulated_paths"])

    @property
    def has_listings(self) -> bool:
        return bool(self.attrs.get("quotes_since"))

    @cached_property
    def models(self) -> dict[str, Description]:
        """By name. A store that doesn't describe its models has only built-in ones."""
        if "models" in self.attrs or self.kind != STUDY:
            return {record["name"]: Description.of(record) for record in self.attrs.get("models", ())}
        return described_by_name(self.attrs["study"]["models"])

    @property
    def in_sample(self) -> list[str]:
        """The models that have seen the quotes that they are scored on."""
        return [name for name, model in self.models.items() if model.in_sample]

    @property
    def optional_variables(self) -> frozenset[str]:
        """Nor does that store keep a fit's memory."""
        found = optional_variables(self.models.values())
        return found if "models" in self.attrs else found - {MEMORY}

    @property
    def cubes(self) -> tuple[str, ...]:
        return ("prices", "fits") if self.has_prices else ("fits",)

    def group(self, name: str) -> xr.Dataset:
        """The variables that are written whole are in memory. The others are read when indexed."""
        if name in ("prices", "progress", "skipped") and not self.has_prices:
            raise InputError(f"{self.place} holds no {name}. Only a store made by garchdask run has them.")
        with self.unchanged(name), decoding(self.place, f"the group {name}"):
            if (self.place / name / METADATA).read() is None:
                raise damaged(self.place, f"the group {name} is missing")
            group = xr.open_zarr((self.place / name).zarr(), chunks=None, consolidated=False, zarr_format=3)
            for variable in variables_of(name, self.optional_variables):
                self._load(group, name, variable)
        return group

    @contextmanager
    def unchanged(self, group: str) -> Iterator[None]:
        """Around reading. New results may have other labels, so none may be read under the old ones."""
        try:
            yield
        except Damaged:
            self._check_plan(group)
            raise
        self._check_plan(group)

    def _check_plan(self, group: str) -> None:
        plan = self.attrs.get("plan", "")
        if (own := plan_of(self.place / group)) != plan or not plan:
            now = root_attributes(self.place) or {"plan": None}
            if now.get("plan", "") != plan or now["stage"] == MOVING:
                raise InputError(f"The store {self.place} was replaced after it was opened. Open it again.")
            if own not in (plan, None):
                raise damaged(self.place, f"the group {group} belongs to other results")

    def _load(self, group: xr.Dataset, name: str, variable: str) -> None:
        if variable not in group.variables:
            if "plan" in self.attrs or variable not in _FOR_RESUMING:
                raise damaged(self.place, f"{name}/{variable} is missing")
        elif variable not in IN_BLOCKS.get(name, ()):
            own = group.variables[variable]
            with decoding(self.place, f"{name}/{variable}"):
                own.load()
            if own.attrs.pop("filled", 0) and not holds_values(own.to_numpy()):
                raise damaged(self.place, f"{name}/{variable} has lost its values")


def declared(place: Location) -> Store | None:
    """The store at the place, if a run got as far as computing there."""
    attributes = root_attributes(place)
    return Store(place, attributes) if attributes and attributes["stage"] in (COMPUTING, FINISHED) else None


def open_store(place: Location) -> Store:
    if store := declared(place):
        return store
    if (attributes := root_attributes(place)) or RUN_FOLDER in place.names():
        moving = attributes and attributes["stage"] == MOVING
        raise unfinished(place, "putting its results in place" if moving else "starting")
    if place.names() or os.path.exists(place.address):
        raise InputError(f"{place} is not a garchdask store. Give the folder that --out named.")
    raise InputError(
        f"There is no store {place}. Check the name, or make it with garchdask run --out {place}."
    )
