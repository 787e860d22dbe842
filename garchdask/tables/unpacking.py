"""A file's bytes, with gzip and zip undone in memory. Its content decides what it is, not its name."""

import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from garchdask.exceptions import InputError
from garchdask.tables import limits
from garchdask.tables.journal import Journal
from garchdask.tables.sources import tables_among

ZIP = b"PK\x03\x04"
JSON = re.compile(rb'\s*(\{\s*["}]|\[\s*[\]{\[])')
_GZIP = b"\x1f\x8b"
_STEP = 2**24
_PEEK = 4096
_DEEPEST = 3
_DAMAGE = (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


@dataclass
class Blob:
    """`take` hands the bytes over, so that they are freed as soon as they are parsed."""

    name: str
    content: bytes
    packing: tuple[str, ...] = ()

    def take(self) -> bytes:
        content, self.content = self.content, b""
        return content


def load(path: Path) -> Blob:
    try:
        with path.open("rb") as file:
            limits.check(str(path), size := path.stat().st_size, limits.MOST_BYTES, "bytes")
            if file.peek(64).startswith(bytes(64)):
                raise InputError(f"{path} starts with zero bytes, so it is no table. Copy it again.")
            steps = [file.read(size)]
            while more := file.read(_STEP):  # a pipe has no size
                steps.append(more)
                limits.check(str(path), size := size + len(more), limits.MOST_BYTES, "bytes")
            return Blob(str(path), b"".join(steps))
    except FileNotFoundError:
        raise InputError(f"There is no file {path}. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"Can't read {path}: {error.strerror}.") from None


class Unpacker:
    """Unpacks one file. All its layers and members count against one allowance."""

    def __init__(self, file: Blob, journal: Journal) -> None:
        self._name, self._size, self._spent = file.name, len(file.content), 0
        self._journal = journal

    def blobs(self, blob: Blob) -> Iterator[Blob]:
        if len(blob.packing) > _DEEPEST:
            raise InputError(f"{blob.name} is packed over {_DEEPEST} times. Unpack it first.")
        if blob.content.startswith(_GZIP):
            yield from self.blobs(Blob(blob.name, self._gunzip(blob), (*blob.packing, "gzip")))
        elif blob.content.startswith((ZIP, b"PK\x05\x06")):
            yield from self._members(blob)
        else:
            self._spend(0, slow=_is_json(blob.content))
            yield blob

    def _spend(self, size: int, slow: bool = False) -> None:
        self._spent += size
        limits.check_inflation(self._name, self._size, self._spent, slow)

    def _gunzip(self, blob: Blob) -> bytes:
        packed, unpacked = io.BytesIO(blob.take()), io.BytesIO()
        try:
            with gzip.GzipFile(fileobj=packed) as stream:
                slow = _is_json(stream.peek(_PEEK))
                while size := unpacked.write(stream.read(_STEP)):
                    self._spend(size, slow)
                    limits.check_inflation(blob.name, packed.tell(), unpacked.tell())
                    limits.check(blob.name, unpacked.tell(), limits.MOST_BYTES, "bytes when unpacked")
        except InputError:
            raise
        except _DAMAGE as error:
            raise damaged(blob.name, "gzip", error) from None
        return unpacked.getvalue()

    def _members(self, blob: Blob) -> Iterator[Blob]:
        try:
            archive = zipfile.ZipFile(io.BytesIO(blob.content))
        except (*_DAMAGE, NotImplementedError) as error:
            raise damaged(blob.name, "zip or Excel", error) from None
        members = {member.filename: member for member in archive.infolist() if not member.is_dir()}
        self._spend(size := sum(member.file_size for member in members.values()))
        if "[Content_Types].xml" in members or "mimetype" in members:
            limits.check(blob.name, size, limits.MOST_SLOW_BYTES, "bytes when unpacked")
            self._spend(0, slow=True)
            yield blob  # a workbook
            return
        for name in tables_among(blob.name, sorted(members), self._journal):
            inner = f"{blob.name}/{name}"
            yield from self.blobs(Blob(inner, _unzip(inner, archive, members[name]), (*blob.packing, "zip")))


def _is_json(content: bytes) -> bool:
    """In any encoding: a byte order mark and the zeros of UTF-16 are passed over."""
    return JSON.match(content[:_PEEK].translate(None, b"\0\xef\xbb\xbf\xfe\xff")) is not None


def _unzip(name: str, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    limits.check(name, member.file_size, limits.MOST_BYTES, "bytes when unpacked")
    try:
        with archive.open(member) as stream:
            return stream.read(member.file_size)  # and no more, whatever the stream holds
    except RuntimeError:
        raise InputError(f"{name} has a password or an unusual compression. Unpack it first.") from None
    except _DAMAGE as error:
        raise damaged(name, "zip", error) from None


def damaged(name: str, kind: str, error: Exception) -> InputError:
    return InputError(f"{name} is a damaged {kind} file ({error}). Download or copy it again.")
