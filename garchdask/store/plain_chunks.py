"""Whole chunks of the arrays that we declare, read and written directly. zarr spends 2 ms on each."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numcodecs import VLenUTF8, Zstd
from numpy.typing import NDArray

from garchdask.store.locations import METADATA, Location
from garchdask.store.schema import holds_values

_LITTLE = {"name": "bytes", "configuration": {"endian": "little"}}
_ZSTD = {"name": "zstd", "configuration": {"level": 1, "checksum": True}}
_KEYS = {"name": "default", "configuration": {"separator": "/"}}
# By zarr's data type: its serialiser, its fill value as declared, and that as an array.
_FORMS: dict[str, tuple[dict[str, Any], Any, NDArray[Any]]] = {
    "float64": (_LITTLE, "NaN", np.array(np.nan, "<f8")),
    "int64": (_LITTLE, 0, np.array(0, "<i8")),
    "bool": ({"name": "bytes"}, False, np.array(False)),
    "string": ({"name": "vlen-utf8", "configuration": {}}, "", np.array("", object)),
}


@dataclass(frozen=True)
class PlainArray:
    """Its chunks are addressed by their `cells`: a slice for each leading dimension that is cut."""

    place: Location
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    empty: NDArray[Any]

    def is_chunk(self, cells: Sequence[slice]) -> bool:
        return all(
            own.start % chunk == 0 and own.stop == min(own.start + chunk, size)
            for own, chunk, size in zip(self._ranges(cells), self.chunks, self.shape, strict=True)
        )

    def read(self, cells: Sequence[slice]) -> NDArray[Any]:
        if (content := self._file(cells).read()) is None:
            return np.full([len(own) for own in self._ranges(cells)], self.empty)
        content = Zstd().decode(content)
        flat = VLenUTF8().decode(content) if self._is_text else np.frombuffer(content, self.empty.dtype)
        return flat.reshape(self.chunks)[self._used(cells)].copy()

    def write(self, cells: Sequence[slice], values: NDArray[Any]) -> None:
        if not holds_values(values):
            return self._file(cells).remove()
        whole = np.full(self.chunks, self.empty)
        whole[self._used(cells)] = values
        content = VLenUTF8().encode(whole.ravel()) if self._is_text else whole
        return self._file(cells).write(Zstd(level=1, checksum=True).encode(content))

    @property
    def _is_text(self) -> bool:
        return self.empty.dtype == object

    def _ranges(self, cells: Sequence[slice]) -> list[range]:
        return [range(size)[cells[i] if i < len(cells) else slice(None)] for i, size in enumerate(self.shape)]

    def _used(self, cells: Sequence[slice]) -> tuple[slice, ...]:
        """A chunk at the array's edge is stored at full size."""
        return tuple(slice(len(own)) for own in self._ranges(cells))

    def _file(self, cells: Sequence[slice]) -> Location:
        return self.place / chunk_key(self.chunks, cells)


def chunk_key(chunks: Sequence[int], cells: Sequence[slice]) -> str:
    numbers = [cells[i].start // size if i < len(cells) else 0 for i, size in enumerate(chunks)]
    return "/".join(["c", *map(str, numbers)])


def plain_array(place: Location) -> PlainArray | None:
    """None unless its metadata is as we write it. zarr then does the work, or says what is wrong."""
    try:
        document = json.loads((place / METADATA).read() or b"")
        serialiser, fill, empty = _FORMS[document["data_type"]]
        wanted = {"codecs": [serialiser, _ZSTD], "fill_value": fill, "chunk_key_encoding": _KEYS}
        if document.get("storage_transformers") or any(document[key] != own for key, own in wanted.items()):
            return None
        chunks = document["chunk_grid"]["configuration"]["chunk_shape"]
        return PlainArray(place, tuple(document["shape"]), tuple(chunks), empty)
    except (ValueError, KeyError, TypeError):
        return None
