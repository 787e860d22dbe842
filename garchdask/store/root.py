"""A store's root: whether it is one of ours, of which format version, and at which stage."""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from garchdask.exceptions import InputError
from garchdask.store.layout import group_metadata
from garchdask.store.ledger import LEDGER_FILE, Ledger, damaged
from garchdask.store.locations import METADATA, Location
from garchdask.store.schema import FINISHED, FORMAT, FORMAT_VERSION, GROUPS, LEDGER, RUN_FOLDER

Attributes = dict[str, Any]
OURS = (*GROUPS, LEDGER)


def root_attributes(store: Location) -> Attributes | None:
    """The root attributes if this is one of our stores. One of a later format version is refused."""
    document = _document(store)
    if document is None:
        lost = f"its root, {METADATA}, is lost or cut short"
        if (store / LEDGER_FILE).read() is not None:
            raise damaged(store, lost)
        if plan_of(store / "index") and plan_of(store / "fits"):
            raise InputError(
                f"The store {store} is damaged: {lost}. Copy it again, or compute it with another --out."
            )
        return None
    attributes = document["attributes"]
    if (version := attributes.get("format_version")) not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{store} has format version {version}, and this garchdask reads up to version {FORMAT_VERSION}. "
            "Upgrade garchdask."
        )
    return {"stage": FINISHED if attributes.get("complete") else None, **attributes}


def has_root(store: Location) -> bool:
    return _document(store) is not None


def plan_of(group: Location) -> str | None:
    """The plan that a group of format 1 was made for: empty if it doesn't say, None if it can't be read."""
    try:
        return str(json.loads((group / METADATA).read() or b"")["attributes"].get("plan", ""))
    except (ValueError, KeyError, TypeError, AttributeError):
        return None


def marked(attributes: Mapping[str, Any], stage: str) -> Attributes:
    marks = {"format": FORMAT, "format_version": FORMAT_VERSION, "complete": stage == FINISHED}
    return {**attributes, **marks, "stage": stage}


def amend_root(store: Location, attributes: Attributes) -> None:
    """Replace the attributes at once, and keep the rest."""
    document = {**(_document(store) or group_metadata({})), "attributes": attributes}
    (store / METADATA).write(_text(document))


def publish(store: Location, ledger: Ledger) -> None:
    """Write the zarr documents that differ from the ledger's, then the ledger, and last the root.

    The root holds a copy of all the others, and xarray reads only that. So it sees every change at once.
    """
    documents = _documents(ledger)
    for path in stale_documents(store, ledger):
        (store / path / METADATA).write(_text(documents[path]), durable=False)
    for name in set(store.names()) - {*OURS, RUN_FOLDER, METADATA}:
        documents |= dict(_users_documents(store, name))
    gathered = {"kind": "inline", "must_understand": False, "metadata": documents}
    root = {**group_metadata(ledger.attrs), "consolidated_metadata": gathered}
    for path, content in ((LEDGER_FILE, ledger.content()), (METADATA, _text(root))):
        if (store / path).read() != content:
            (store / path).write(content)


def stale_documents(store: Location, ledger: Ledger) -> list[str]:
    """The groups and arrays whose zarr document is not what the ledger implies."""
    documents = _documents(ledger).items()
    return [path for path, document in documents if (store / path / METADATA).read() != _text(document)]


def _documents(ledger: Ledger) -> dict[str, dict[str, Any]]:
    found = {path: it for layout in ledger.layouts.values() for path, it in layout.metadata().items()}
    return {LEDGER: group_metadata({}), **found}


def _users_documents(store: Location, path: str) -> Iterator[tuple[str, dict[str, Any]]]:
    with suppress(ValueError, KeyError, TypeError):
        document = json.loads((store / path / METADATA).read() or b"")
        is_group = document["node_type"] == "group"
        yield path, document
        for name in (store / path).names() if is_group else ():
            yield from _users_documents(store, f"{path}/{name}")


def _text(document: Mapping[str, Any]) -> bytes:
    return json.dumps(document, sort_keys=True).encode()


def _document(store: Location) -> dict[str, Any] | None:
    try:
        document = json.loads((store / METADATA).read() or b"")
        return document if document["attributes"]["format"] == FORMAT else None
    except (ValueError, KeyError, TypeError):
        return None
