"""Where results are written, and how they take the place of older ones.

The first results of a store are built in place. Any others are built as a draft in its run folder, which
holds only the files that are new. The commit is one write, which makes the root name the draft. From then on
readers read the draft, and whoever runs next finishes moving its files.
"""

from collections.abc import Iterable
from pathlib import Path

from garchdask.exceptions import InputError
from garchdask.store.layout import Files
from garchdask.store.ledger import LEDGER_FILE, Ledger, Reader, digest_of, ledger_at
from garchdask.store.locations import METADATA, UNFINISHED, Folder, Location
from garchdask.store.opening import draft_names
from garchdask.store.root import (
    OURS,
    Attributes,
    amend_root,
    has_root,
    marked,
    plan_of,
    publish,
    root_attributes,
)
from garchdask.store.schema import COMPUTING, DECLARING, FINISHED, GROUPS, LEDGER, MOVING, RUN_FOLDER


def write_files(place: Location, files: Files) -> None:
    """They need not outlast a power failure, because their digests would tell."""
    for path, content in files.items():
        (place / path).write(content, durable=False)


def check_destination(store: Location) -> None:
    """Refuse a place that is neither free nor one of our stores."""
    if isinstance(store, Folder) and Path.cwd().is_relative_to(store.path.resolve()):
        raise InputError(f"--out {store} holds the current folder. Name a new store, such as results.zarr.")
    if (not has_root(store) and ledger_at(store)) or root_attributes(store) is not None:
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
    root = root_attributes(store) or {}
    # Format 1 left these names free.
    free = ("quotes", "sums", LEDGER) if root.get("format_version") == 1 else ()
    for group in OURS:
        for name in (store / group).names():
            is_ours = group == LEDGER or name in (METADATA, "filled", *GROUPS[group])
            if (group in free or not is_ours) and not (_unfinished(name) or _browsers(store / group, name)):
                raise InputError(
                    f"The store {store} also holds {group}/{name}, which new results would delete. "
                    "Move it out first."
                )


def recover(store: Location) -> None:
    """Rebuild a lost root, finish a move that was interrupted, and clear what a killed commit left."""
    if not has_root(store) and (ledger := ledger_at(store)):
        publish(store, ledger)
    attributes = root_attributes(store)
    if attributes and attributes["stage"] == MOVING:
        if attributes["format_version"] == 1:
            _finish_groups(store, attributes)
        else:
            _finish_files(store, store / RUN_FOLDER / attributes["draft"])
    _remove(store, filter(_unfinished, store.names()))
    for name in draft_names(store):
        draft = store / RUN_FOLDER / name
        # One with a root of its own is release 1's.
        if not has_root(draft) and (draft / LEDGER_FILE).read() in (None, (store / LEDGER_FILE).read()):
            discard(draft)


def _finish_files(store: Location, draft: Location) -> None:
    if ledger := ledger_at(draft):
        _move(store, draft, ledger, None)
    elif ledger := ledger_at(store):  # the draft was deleted, and the digests tell what is left
        if any(Reader(store).faults(ledger.digests)):
            ledger.attrs = marked(ledger.attrs, COMPUTING)
        publish(store, ledger)


def _finish_groups(store: Location, attributes: Attributes) -> None:
    """Release 1 moved whole groups. If its draft is gone and none has been touched, the old results stand."""
    move = attributes.pop("move")
    draft, old = store / RUN_FOLDER / move["draft"], move["old_root"]
    waiting = [group for group in move["groups"] if plan_of(draft / group) == attributes["plan"]]
    moved = [group for group in move["groups"] if plan_of(store / group) == attributes["plan"]]
    is_whole = {*waiting, *moved} == set(move["groups"])
    if not is_whole and all(plan_of(store / it) == old.get("plan", "") for it in move["old_groups"]):
        _remove(store, set(move["groups"]) - set(move["old_groups"]))
        amend_root(store, old)
        return
    _remove(store, set(move["old_groups"]) - set(move["groups"]))
    for group in waiting:  # they are copied, so that this too can be interrupted
        (store / group).remove()
        for path in (draft / group).files():
            (store / group / path).write((draft / group / path).read() or b"")
    amend_root(store, {**attributes, "stage": FINISHED if is_whole else COMPUTING, "complete": is_whole})
    draft.remove()


def begin(store: Location, ledger: Ledger) -> None:
    """Mark the place as ours, and clear what a run left that was killed at this same stage."""
    amend_root(store, marked(ledger.attrs, DECLARING))
    for group in set(OURS) & set(store.names()):
        (store / group).remove()


def commit(store: Location, draft: Location, ledger: Ledger, older: Ledger | None = None) -> None:
    """Put a complete draft in place. With the `older` ledger, the store needn't be searched for old files."""
    check_replaceable(store)
    ledger.save(draft)
    amend_root(store, marked({**(root_attributes(store) or {}), "draft": draft.last_part}, MOVING))
    _move(store, draft, ledger, older)


def _move(store: Location, draft: Location, ledger: Ledger, older: Ledger | None) -> None:
    digests = ledger.digests
    changed = dict(digests.items() - (older.digests.items() if older else set()))
    for path in sorted(changed.keys() & set(draft.files()), key=_changes_last):
        if digest_of((draft / path).read() or b"") == digests[path]:  # else an interrupted run left it
            (store / path).take(draft / path)
    if older:
        _remove(store, older.digests.keys() - digests.keys())
    if older is None or older.layouts.keys() - ledger.layouts.keys():
        sweep(store, ledger)
    publish(store, ledger)
    discard(draft)


def _changes_last(path: str) -> tuple[bool, str]:
    """Plain xarray sees no new date until the root is written, but it does see these change."""
    return path.startswith(("prices/", "listings/", "errors/", "progress/")), path


def sweep(store: Location, ledger: Ledger) -> None:
    """Delete what the ledger doesn't list: older results, and the unfinished files of killed writers."""
    known = {*ledger.digests, LEDGER_FILE, f"{LEDGER}/{METADATA}"}
    known |= {f"{path}/{METADATA}" for layout in ledger.layouts.values() for path in layout.metadata()}
    found = (
        f"{group}/{path}" for group in set(OURS) & set(store.names()) for path in (store / group).files()
    )
    _remove(store, [path for path in found if path not in known])
    _remove(store, filter(_unfinished, store.names()))


def _remove(store: Location, paths: Iterable[str]) -> None:
    for path in sorted(paths, key=lambda path: not path.endswith(METADATA)):
        (store / path).remove()
        for folder in Path(path).parents[:-1]:
            (store / folder.as_posix()).prune()


def discard(draft: Location) -> None:
    """The ledger goes first, so that what an interruption leaves is not taken for results."""
    (draft / LEDGER_FILE).remove()
    draft.remove()


def _unfinished(name: str) -> bool:
    return name.startswith("zarr.") and name.endswith(UNFINISHED)


def _browsers(folder: Location, name: str) -> bool:
    """Whether a file browser left this entry, as macOS does .DS_Store."""
    return name.startswith(".") and not (folder / name).names()
