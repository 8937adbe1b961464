"""The container format: a version, and then checksummed records of JSON and raw arrays.

Records can be appended, and a half-written one harms none before it. A zip archive would not
allow that, since it keeps its directory at the end.
"""

import contextlib
import dataclasses
import hashlib
import json
import math
import os
import struct
import uuid
import weakref
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, Self

import numpy as np

from ..._linalg.design import aligned_zeros
from ..._platform import files, machine
from .schema import VERSION

_MAGIC = b"\x89SGIBBS\n"
_VERSION = struct.Struct("<I")
_RUN_BYTES = 16
_LENGTHS = struct.Struct("<QQ")  # Of the JSON and of the arrays.
_CHECK = struct.Struct("<I")
_OPENING = b'{"content": '  # Of every record's JSON.
_BYTES_AT_ONCE = 2**20


class Record(NamedTuple):
    """A unit of a file: JSON, and the arrays that it refers to."""

    content: Any  # Plain JSON, which refers to the arrays by position.
    arrays: list[Any]  # NumPy arrays; or from a `Reader`, an `ArrayOnDisk` for each.


class Damaged(ValueError):
    """A file is damaged. `at_end` says that no record follows, as after a kill or a power cut."""

    def __init__(self, path: Path, cause: str, at_end: bool = False) -> None:
        super().__init__(path, cause, at_end)
        self.at_end = at_end

    def __str__(self) -> str:
        path, cause, _ = self.args
        return f"{path} is damaged: {cause}. Restore it from a copy, or run the fit again."


def new_run() -> str:
    """A random name, which every record of the run repeats."""
    return uuid.uuid4().hex


def describe(array: np.ndarray) -> dict[str, Any]:
    """An array's type, shape and SHA-256."""
    digest = hashlib.sha256()
    for part in _raw(array):
        digest.update(part)
    return {"dtype": array.dtype.str, "shape": list(array.shape), "sha256": digest.hexdigest()}


def _raw(array: np.ndarray) -> Iterator[Any]:
    """An array's bytes in C order. Draws are not copied, since each chain's are contiguous."""
    for part in [array] if array.flags.c_contiguous or array.ndim < 2 else array:
        yield np.ascontiguousarray(part).reshape(-1).view(np.uint8)


def write_new(path: Path, run: str, records: Iterable[Record]) -> None:
    """Write a whole file, atomically."""
    with files.replacing(path) as file:
        file.write(_MAGIC + _VERSION.pack(VERSION) + bytes.fromhex(run))
        _write(file, records)


def append(path: Path, record: Record) -> None:
    """Add a record to the end of a file."""
    with files.appending(path) as file:
        _write(file, [record])


def _write(file: BinaryIO, records: Iterable[Record]) -> None:
    for content, arrays in records:
        text = json.dumps({"content": content, "arrays": list(map(describe, arrays))}).encode()
        lengths = _LENGTHS.pack(len(text), sum(array.nbytes for array in arrays))
        file.writelines(map(_with_check, (lengths, text)))
        file.writelines(part for array in arrays for part in _raw(array))


def _with_check(part: bytes) -> bytes:
    return part + _CHECK.pack(zlib.crc32(part))


class Reader:
    """Reads the `version` and the name of the `run` at once. Iterate over it for the records.

    Their arrays are read only when asked for, so the file must stay open until then.
    """

    def __init__(self, path: Path, file: BinaryIO) -> None:
        self.path, self.file, self._size = path, file, os.fstat(file.fileno()).st_size
        if file.read(len(_MAGIC)) != _MAGIC:
            raise ValueError(
                f"{path} is not a saved fit, or its start is damaged. Pass a file that `Fit.save` "
                "or `checkpoint` wrote."
            )
        (version,) = _VERSION.unpack(self._take(_VERSION.size))
        if version > VERSION:
            raise ValueError(
                f"{path} has format version {version}, which is newer than this release reads "
                f"({VERSION}). Upgrade spectral_gibbs."
            )
        if version < 1:
            raise Damaged(path, "its version is 0")
        self.version = version
        self.run = self._take(_RUN_BYTES).hex() if version > 1 else None
        self._first = file.tell()

    @classmethod
    def open(cls, path: Path) -> Self:
        """A reader whose file stays open as long as it or any of its arrays is in use."""
        with contextlib.ExitStack() as stack:
            reader = cls(path, stack.enter_context(path.open("rb")))
            weakref.finalize(reader, stack.pop_all().close)
        return reader

    def __iter__(self) -> Iterator[Record]:
        end = self._first
        while (start := self.file.seek(end)) < self._size:
            text_length, array_length = _LENGTHS.unpack(self._checked(_LENGTHS.size, start))
            header, arrays = json.loads(self._checked(text_length, start)), []
            offset = self.file.tell()
            end = offset + self._need(array_length)
            for entry in header["arrays"]:
                if np.dtype(entry["dtype"]).kind not in "biuf":
                    raise Damaged(self.path, "an array is not numeric")
                arrays.append(ArrayOnDisk(self, entry, offset, start))
                offset += arrays[-1].nbytes
            if self.file.seek(end) != offset:
                raise self.mismatch(start)
            yield Record(header["content"], arrays)

    def mismatch(self, start: int) -> Damaged:
        """The error for a wrong checksum in the record at `start`.

        The record's lengths may be spoilt too, so it looks for the opening of a later one.
        """
        self.file.seek(start + _LENGTHS.size + _CHECK.size + 1)
        text = b""
        while _OPENING not in text and (more := self.file.read(_BYTES_AT_ONCE)):
            text = text[-len(_OPENING) :] + more
        return Damaged(self.path, "a checksum does not match", at_end=_OPENING not in text)

    def _need(self, count: int) -> int:
        if self.file.tell() + count > self._size:
            raise Damaged(self.path, "it is cut short", at_end=True)
        return count

    def _take(self, count: int) -> bytes:
        return self.file.read(self._need(count))

    def _checked(self, count: int, start: int) -> bytes:
        whole = self._take(count + _CHECK.size)
        if whole != _with_check(whole[:count]):
            raise self.mismatch(start)
        return whole[:count]


@dataclasses.dataclass(frozen=True)
class ArrayOnDisk:
    """An array of a record, which takes no memory until it is read.

    Attributes:
        entry: Its type, shape and SHA-256, as `describe` gives them.
        offset, record_start: Where it and its record begin in the file.
        is_transposed: Whether the file holds its transpose.
    """

    reader: Reader
    entry: dict[str, Any]
    offset: int
    record_start: int
    is_transposed: bool = False

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(self.entry["dtype"])

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.entry["shape"][:: -1 if self.is_transposed else 1])

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    @property
    def holds_blocks(self) -> bool:
        """Whether it is the values of a block-diagonal X, the only vector of 16-bit integers."""
        return self.dtype == np.int16 and len(self.shape) == 1

    @property
    def T(self) -> Self:
        return dataclasses.replace(self, is_transposed=not self.is_transposed)

    def read(self) -> np.ndarray:
        """The whole of it, checked against its SHA-256."""
        if self.is_transposed:
            return self.T.read().T
        machine.check_memory(f"Reading {self.reader.path}", self.nbytes)
        self.read_into(array := aligned_zeros(self.shape, self.dtype))
        return array

    def read_into(self, target: np.ndarray) -> None:
        """Fill an array of its shape, in which each part along the first axis is contiguous."""
        if self.is_transposed:
            target[...] = self.read()
            return
        self.reader.file.seek(self.offset)
        for part in _raw(target):
            self.reader.file.readinto(part)  # type: ignore[attr-defined]
        if describe(target) != self.entry:
            raise self.reader.mismatch(self.record_start)

    def verify(self) -> None:
        """Check it against its SHA-256, and keep nothing."""
        digest = hashlib.sha256()
        self.reader.file.seek(self.offset)
        for done in range(0, self.nbytes, _BYTES_AT_ONCE):
            digest.update(self.reader.file.read(min(_BYTES_AT_ONCE, self.nbytes - done)))
        if digest.hexdigest() != self.entry["sha256"]:
            raise self.reader.mismatch(self.record_start)

    def __getitem__(self, run: slice) -> np.ndarray:
        """A run of a vector's entries, unchecked."""
        size = self.dtype.itemsize
        self.reader.file.seek(self.offset + size * int(run.start))
        return np.frombuffer(self.reader.file.read(size * int(run.stop - run.start)), self.dtype)
