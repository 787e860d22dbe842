"""A store's root: whether it is one of ours, of which format version, and at which stage."""

import json
import warnings
from collections.abc import Mapping
from typing import Any

import zarr

from garchdask.exceptions import InputError
from garchdask.store.locations import METADATA, Location
from garchdask.store.schema import FINISHED, FORMAT, FORMAT_VERSION

Attributes = dict[str, Any]


def root_attributes(store: Location) -> Attributes | None:
    """The root attributes if this is one of our stores. One of another format version is refused."""
    document = _document(store)
    if document is None:
        if plan_of(store / "index") and plan_of(store / "fits"):
            raise InputError(
                f"The store {store} is damaged: its root, {METADATA}, is lost or cut short. "
                "Copy it again, or compute it with another --out."
            )
        return None
    attributes = document["attributes"]
    if (version := attributes.get("format_version")) != FORMAT_VERSION:
        raise InputError(
            f"{store} has format version {version}, and this garchdask reads version {FORMAT_VERSION}. "
            "Upgrade garchdask."
        )
    return {"stage": FINISHED if attributes.get("complete") else None, **attributes}


def plan_of(group: Location) -> str | None:
    """The plan that a group was made for: empty if it doesn't say, and None if it can't be read."""
    try:
        return str(json.loads((group / METADATA).read() or b"")["attributes"].get("plan", ""))
    except (ValueError, KeyError, TypeError, AttributeError):
        return None


def write_root(store: Location, attributes: Mapping[str, Any], stage: str, gather: bool = False) -> None:
    """Replace the root attributes at once.

    `gather` consolidates the groups' metadata, without which `xarray.open_zarr` warns. That comes
    first, so a store at the new stage always has it.
    """
    if gather:
        with store.reaching(), warnings.catch_warnings():
            # Readers that don't know this extension of zarr 3 ignore it, as they do the run folder.
            warnings.filterwarnings("ignore", message="Consolidated metadata|Object at .* is not recognized")
            zarr.consolidate_metadata(store.zarr(writable=True), zarr_format=3)
    _replace(store, _document(store) if gather else None, attributes, stage)


def amend_root(store: Location, attributes: Mapping[str, Any], stage: str) -> None:
    """Replace the attributes, and keep what was gathered. No group may have been declared since."""
    _replace(store, _document(store), attributes, stage)


def _replace(store: Location, base: dict[str, Any] | None, attributes: Mapping[str, Any], stage: str) -> None:
    document = base or {"zarr_format": 3, "node_type": "group"}
    marks = {"format": FORMAT, "format_version": FORMAT_VERSION, "complete": stage == FINISHED}
    document["attributes"] = {**attributes, **marks, "stage": stage}
    (store / METADATA).write(json.dumps(document, indent=2, sort_keys=True).encode())


def _document(store: Location) -> dict[str, Any] | None:
    try:
        document = json.loads((store / METADATA).read() or b"")
        return document if document["attributes"]["format"] == FORMAT else None
    except (ValueError, KeyError, TypeError):
        return None
