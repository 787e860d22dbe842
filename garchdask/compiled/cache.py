"""Where compiled kernels are kept between runs.

numba checks only the file that defines a cached function, so it would keep stale code after a
change to a callee. Each state of the kernel sources therefore gets a folder of its own.
"""

import hashlib
import logging
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from filelock import FileLock
from numpy.typing import NDArray
from platformdirs import user_cache_dir

from garchdask.compiled.folders import throwaway_folder, usable, users_temporary_folder
from garchdask.exceptions import RunStopped

Result = TypeVar("Result")

KERNEL_PACKAGES = ("compiled", "models", "estimation", "pricing")
# A kernel has its variance equation's digest in its name, so editing or adding one leaves the others cached.
EQUATIONS = ("models/variances/", "models/registry.py")

log = logging.getLogger(__name__)


def source_digest(package: Path = Path(__file__).parents[1], but: tuple[str, ...] = ()) -> str:
    """A fingerprint of all code that a kernel can call, except that under the paths `but`."""
    digest = hashlib.sha256(numba.__version__.encode())
    for name in KERNEL_PACKAGES:
        for source in sorted((package / name).rglob("*.py")):
            if not source.relative_to(package).as_posix().startswith(but):
                digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


@dataclass(frozen=True)
class Cache:
    """`shared` is whether other processes use the folder too."""

    folder: Path
    shared: bool = True

    @contextmanager
    def exclusive(self, name: str) -> Iterator[None]:
        """Point numba at the folder, and keep other processes from this name.

        Two processes that add to one function's cache at once can pair its index with the wrong code.
        """
        with FileLock(self.folder / f"{name}.lock") if self.shared else nullcontext():
            config = vars(numba.config)
            previous, config["CACHE_DIR"] = config["CACHE_DIR"], str(self.folder)
            try:
                yield
            finally:
                config["CACHE_DIR"] = previous


class Caches:
    """The first that works: under NUMBA_CACHE_DIR or the user's cache, the temporary folder, or our own."""

    def __init__(self) -> None:
        self._one_thread = threading.RLock()
        self._untried: list[Callable[[], Path]] = [_usual_folder, users_temporary_folder]
        self._current: Cache | None = None

    def run(self, name: str, work: Callable[[Path], Result]) -> Result:
        """Do work that reads and writes the cache. If the folder fails it, do it again in the next."""
        with self._one_thread:
            while True:
                cache = self._current = self._current or self._next()
                try:
                    with cache.exclusive(name):
                        return work(cache.folder)
                except OSError as error:
                    if not cache.shared:
                        raise _no_cache(error) from error
                    self._current = self._next(_fault(cache.folder, error))

    def _next(self, *earlier: str) -> Cache:
        faults = list(earlier)
        cache = self._next_shared(faults) or _throwaway_cache()
        if faults:
            log.warning(
                "Can't keep compiled code in %s, so %s. "
                "Set NUMBA_CACHE_DIR to a writable folder on a disk that has file locks.",
                " or ".join(faults),
                f"it is kept in {cache.folder}" if cache.shared else "every run compiles again",
            )
        return cache

    def _next_shared(self, faults: list[str]) -> Cache | None:
        while self._untried:
            folder = None
            try:
                folder = self._untried.pop(0)() / source_digest(but=EQUATIONS)
                return Cache(usable(folder))
            except OSError as error:
                faults.append(_fault(folder or error.filename or "a temporary folder", error))
        return None


def _usual_folder() -> Path:
    return Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_dir()) / "garchdask"


def _throwaway_cache() -> Cache:
    try:
        return Cache(throwaway_folder(), shared=False)
    except OSError as error:
        raise _no_cache(error) from error


def _fault(folder: Path | str, error: OSError) -> str:
    return f"{folder} ({error.strerror or error})"


def _no_cache(error: OSError) -> RunStopped:
    """A run would take a plain OSError for a fault of its store."""
    return RunStopped(
        f"No folder can hold compiled code, not even {_fault('a temporary one', error)}. "
        "Set NUMBA_CACHE_DIR to a writable folder on a disk that has file locks."
    )


_caches = Caches()


def in_cache(name: str, work: Callable[[Path], Result]) -> Result:
    """Call `work` with the folder that numba then uses, and no other thread or process at this name."""
    return _caches.run(name, work)


def cached_array(name: str, make: Callable[[], NDArray[Any]]) -> NDArray[Any]:
    """A constant that is slow to make. A file that can't be read or written only costs that time."""

    def load_or_make(folder: Path) -> NDArray[Any]:
        path = folder / f"{name}.npy"
        with suppress(OSError, ValueError, EOFError):
            return np.load(path)
        values = make()
        with suppress(OSError):
            np.save(path, values)
        return values

    return in_cache(name, load_or_make)
