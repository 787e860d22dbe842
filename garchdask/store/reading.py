"""Recognise a store and open its groups."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from garchdask.exceptions import InputError
from garchdask.store.schema import FORMAT, FORMAT_VERSION


def root_attributes(path: Path) -> dict[str, Any] | None:
    """The root attributes, if `path` is one of our stores."""
    try:
        attributes = json.loads((path / "zarr.json").read_text("utf-8"))["attributes"]
        return attributes if attributes["format"] == FORMAT else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def checked_attributes(path: Path) -> dict[str, Any]:
    """The root attributes of a store that this version can read."""
    if not path.exists():
        raise InputError(
            f"There is no store {path}. Check the name, or make it with garchdask run --out {path}."
        )
    attributes = root_attributes(path)
    if attributes is None:
        raise InputError(f"{path} is not a garchdask store. Give the folder that --out named.")
    if attributes.get("format_version") != FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {attributes.get('format_version')}, and this garchdask reads version "
            f"{FORMAT_VERSION}. Upgrade garchdask."
        )
    if not attributes.get("complete"):
        raise InputError(f"{path} is from a run that has not finished. Wait for it, or run the study again.")
    return attributes


def damaged(path: Path, cause: object) -> InputError:
    return InputError(f"The store {path} is damaged ({cause}). Copy it again, or run the study again.")


@contextmanager
def decoding(path: Path) -> Iterator[None]:
    """Around the reading of chunks: the decompressor raises RuntimeError for one that is corrupt."""
    try:
        yield
    except RuntimeError as error:
        raise damaged(path, error) from None


def open_group(path: Path, group: str, *, dask: bool) -> xr.Dataset:
    """A lazy dataset: of Dask arrays, or of arrays that this process reads when they are indexed."""
    if not (path / group / "zarr.json").exists():
        raise InputError(f"{path} holds no {group}. Only a store made by garchdask run has every group.")
    with decoding(path):
        return xr.open_zarr(path / group, chunks={} if dask else None, consolidated=False)
