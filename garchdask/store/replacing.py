"""Where results are built, and how they take the place of older ones.

The first results of a store are built in place. Those that replace or extend others are built as a
draft in the store's run folder, and the old ones stay readable until the draft is complete.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from garchdask.exceptions import InputError
from garchdask.store.locations import METADATA, UNFINISHED, Folder, Location
from garchdask.store.reading import declared
from garchdask.store.root import plan_of, root_attributes, write_root
from garchdask.store.schema import DECLARING, FINISHED, GROUPS, MOVING, RUN_FOLDER

_DRAFT = "draft-"


def check_destination(store: Location) -> None:
    """Refuse a place that is neither free nor one of our stores."""
    if isinstance(store, Folder) and Path.cwd().is_relative_to(store.path.resolve()):
        raise InputError(f"--out {store} holds the current folder. Name a new store, such as results.zarr.")
    if root_attributes(store) is not None:
        return
    names = store.names()
    # A run that is killed as it starts leaves its run folder, and perhaps the beginning of a root.
    others = [
        name for name in names if name != RUN_FOLDER and not (RUN_FOLDER in names and _unfinished(name))
    ]
    if others or (not names and store.read() is not None):
        raise InputError(
            f"{store} exists and is not a garchdask store, so it is never replaced. Choose another --out."
        )


def check_replaceable(store: Location) -> None:
    """Only our groups are replaced, and only if the user has put nothing into them."""
    for group, variables in GROUPS.items():
        for name in (store / group).names():
            if (
                name not in (METADATA, *variables)
                and not _unfinished(name)
                and not _browsers(store / group, name)
            ):
                raise InputError(
                    f"The store {store} also holds {group}/{name}, which new results would delete. "
                    "Move it out first."
                )


def drafts(store: Location) -> list[Location]:
    """The newest first."""
    return [
        store / RUN_FOLDER / f"{_DRAFT}{number}" for number in sorted(_draft_numbers(store), reverse=True)
    ]


def new_draft(store: Location) -> Location:
    return store / RUN_FOLDER / f"{_DRAFT}{max(_draft_numbers(store), default=0) + 1}"


def promote(store: Location, draft: Location, spent: Sequence[Location] = ()) -> None:
    """Put a complete draft in place. Once the root says so, the next run finishes an interrupted move.

    The `spent` drafts are deleted afterwards. Any other may hold work that a later run can use.
    """
    check_replaceable(store)
    move = {
        "draft": draft.last_part,
        "spent": [place.last_part for place in spent],
        "groups": _groups(draft),
        "old_groups": _groups(store),
        "old_root": root_attributes(store),
    }
    write_root(store, {**(root_attributes(draft) or {}), "move": move}, MOVING)
    finish_move(store)


def finish_move(store: Location, overwrite: bool = False) -> None:
    attributes = root_attributes(store)
    if attributes is None or attributes["stage"] != MOVING:
        return
    move = attributes.pop("move")
    draft = store / RUN_FOLDER / move["draft"]
    waiting = [group for group in move["groups"] if plan_of(draft / group) == attributes["plan"]]
    if any(plan_of(store / group) != attributes["plan"] for group in set(move["groups"]) - set(waiting)):
        _abandon_move(store, move, overwrite)
        return
    for group in GROUPS:
        if group in waiting:
            (store / group).take(draft / group)
        elif group not in move["groups"]:
            (store / group).remove()
    write_root(store, attributes, FINISHED, gather=True)
    for place in drafts(store):
        if place.last_part in (move["draft"], *move["spent"]) or declared(place) is None:
            discard(place)


def _abandon_move(store: Location, move: dict[str, Any], overwrite: bool) -> None:
    """The draft is gone. The old results stand again if none of their groups has been touched."""
    old = move["old_root"]
    if all(plan_of(store / group) == old.get("plan", "") for group in move["old_groups"]):
        for group in set(_groups(store)) - set(move["old_groups"]):
            (store / group).remove()
        write_root(store, old, old["stage"], gather=True)
    elif overwrite:
        write_root(store, old, DECLARING)
    else:
        raise InputError(
            f"The store {store} is half replaced, and the rest of its new results is gone from "
            f"{RUN_FOLDER}/{move['draft']}. Put that back, or add --overwrite to compute everything again."
        )


def _groups(store: Location) -> list[str]:
    return [name for name in store.names() if name in GROUPS]


def discard(draft: Location) -> None:
    """The metadata goes first, so that what an interruption leaves is not taken for results."""
    for place in (*(draft / group for group in _groups(draft)), draft):
        (place / METADATA).remove()
    draft.remove()


def sweep(store: Location) -> None:
    for name in store.names():
        if name in GROUPS:
            (store / name).sweep()
        elif _unfinished(name):
            (store / name).remove()


def _draft_numbers(store: Location) -> list[int]:
    numbers = (name.removeprefix(_DRAFT) for name in (store / RUN_FOLDER).names())
    return [int(number) for number in numbers if number.isdecimal()]


def _unfinished(name: str) -> bool:
    return name.startswith("zarr.") and name.endswith(UNFINISHED)


def _browsers(folder: Location, name: str) -> bool:
    """Whether a file browser left this entry, as macOS does .DS_Store."""
    return name.startswith(".") and not (folder / name).names()
