"""Put a finished store in place. Until then, whatever is at its path stays untouched."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from garchdask.exceptions import InputError
from garchdask.store.reading import root_attributes
from garchdask.store.schema import GROUPS


def check_destination(out: Path, overwrite: bool) -> None:
    if Path.cwd().is_relative_to(out.resolve()):
        raise InputError(f"--out {out} holds the current folder. Name a new store, such as results.zarr.")
    if not out.exists() or (out.is_dir() and not any(out.iterdir())):
        return
    if root_attributes(out) is None:
        raise InputError(
            f"{out} exists and is not a garchdask store, so it is never replaced. Choose another --out."
        )
    if not overwrite:
        raise InputError(f"The store {out} exists. Choose another --out, or add --overwrite to replace it.")
    if strangers := sorted(path.name for path in out.iterdir() if not _belongs(path)):
        raise InputError(
            f"The store {out} also holds {strangers[0]}, which --overwrite would delete. Move it out first."
        )


def _belongs(path: Path) -> bool:
    """Whether we wrote this entry of a store, or a file browser left it there."""
    return path.name in ("zarr.json", *GROUPS) or (path.name.startswith(".") and path.is_file())


@contextmanager
def staged(out: Path, overwrite: bool) -> Iterator[Path]:
    """An absolute path beside `out` to build the store at. It becomes `out` if the block succeeds."""
    target = out.resolve()
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix=f"{target.name}.partial-", dir=target.parent))
        # mkdtemp's folder is private, but workers may run as other users of the parent folder.
        folder.chmod(target.parent.stat().st_mode & 0o7777)
    except OSError as error:
        raise InputError(f"Can't write in {target.parent}: {error.strerror}. Choose another --out.") from None
    new, old = folder / "new", folder / "old"
    try:
        yield new
        check_destination(out, overwrite)  # another run may have finished meanwhile
        if target.exists():
            target.rename(old)
        new.rename(target)
    finally:
        if old.exists() and not target.exists():
            old.rename(target)
        shutil.rmtree(folder, ignore_errors=True)
