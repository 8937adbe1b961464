"""The container format: a version, and then checksummed records of JSON and raw arrays.

Records can be appended, and a half-written one harms none before it. A zip archive would not
allow that, since it keeps its directory at the end.
"""

import glob
import hashlib
import json
import mmap
import os
import struct
import uuid
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ..._design import aligned_zeros

VERSION = 3

_MAGIC = b"\x89SGIBBS\n"
_VERSION = struct.Struct("<I")
_RUN_BYTES = 16
_LENGTHS = struct.Struct("<QQ")  # Of the JSON and of the arrays.
_CHECK = struct.Struct("<I")
_OPENING = b'{"content": '  # Of every record's JSON.


class Record(NamedTuple):
    content: Any  # Plain JSON, which refers to the arrays by position.
    arrays: list[np.ndarray]


class Damaged(ValueError):
    """`at_end` says that no record follows the damage, as after a kill or a power cut."""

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
    digest = hashlib.sha256()
    for part in _raw(array):
        digest.update(part)
    return {"dtype": array.dtype.str, "shape": list(array.shape), "sha256": digest.hexdigest()}


def _raw(array: np.ndarray) -> Iterator[Any]:
    """Its bytes in C order. Draws are not copied, since each chain's are contiguous."""
    for part in [array] if array.flags.c_contiguous or array.ndim < 3 else array:
        yield np.ascontiguousarray(part).reshape(-1).view(np.uint8)


def write_new(path: Path, run: str, records: Iterable[Record]) -> None:
    """Write beside the target and then rename, so that the target is always whole."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}.part")
    try:
        with draft.open("xb") as file:
            file.write(_MAGIC + _VERSION.pack(VERSION) + bytes.fromhex(run))
            _write(file, records)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def remove_drafts(path: Path) -> None:
    """Those that a kill left behind."""
    for draft in path.parent.glob(f".{glob.escape(path.name)}.{'?' * 2 * _RUN_BYTES}.part"):
        draft.unlink(missing_ok=True)


def append(path: Path, record: Record) -> None:
    with path.open("r+b") as file:
        file.seek(0, os.SEEK_END)
        _write(file, [record])


def _write(file: BinaryIO, records: Iterable[Record]) -> None:
    for content, arrays in records:
        text = json.dumps({"content": content, "arrays": list(map(describe, arrays))}).encode()
        lengths = _LENGTHS.pack(len(text), sum(array.nbytes for array in arrays))
        file.writelines(map(_with_check, (lengths, text)))
        file.writelines(part for array in arrays for part in _raw(array))
    file.flush()
    os.fsync(file.fileno())


def _with_check(part: bytes) -> bytes:
    return part + _CHECK.pack(zlib.crc32(part))


class Reader:
    """Reads the `version` and the name of the `run` at once. Iterate over it for the records."""

    def __init__(self, path: Path, file: BinaryIO) -> None:
        self._path, self._file, self._size = path, file, os.fstat(file.fileno()).st_size
        self._start = 0  # Of the record in hand.
        if file.read(len(_MAGIC)) != _MAGIC:
            raise ValueError(
                f"{path} is not a saved fit, or its start is damaged. Pass a file that `Fit.save` "
                "or `checkpoint` wrote."
            )
        (version,) = _VERSION.unpack(file.read(self._need(_VERSION.size)))
        if version > VERSION:
            raise ValueError(
                f"{path} has format version {version}, which is newer than this release reads "
                f"({VERSION}). Upgrade spectral_gibbs."
            )
        if version < 1:
            raise Damaged(path, "its version is 0")
        self.version = version
        self.run = file.read(self._need(_RUN_BYTES)).hex() if version > 1 else None

    def __iter__(self) -> Iterator[Record]:
        while (start := self._file.tell()) < self._size:
            self._start = start
            text_length, array_length = _LENGTHS.unpack(self._checked(_LENGTHS.size))
            header = json.loads(self._checked(text_length))
            self._need(array_length)
            yield Record(header["content"], list(map(self._array, header["arrays"])))

    def _array(self, entry: dict[str, Any]) -> np.ndarray:
        if np.dtype(entry["dtype"]).kind not in "biuf":
            raise Damaged(self._path, "an array is not numeric")
        array = aligned_zeros(tuple(entry["shape"]), np.dtype(entry["dtype"]))
        self._file.readinto(*_raw(array))  # type: ignore[attr-defined]
        if describe(array) != entry:
            raise self._mismatch()
        return array

    def _need(self, count: int) -> int:
        if self._file.tell() + count > self._size:
            raise Damaged(self._path, "it is cut short", at_end=True)
        return count

    def _checked(self, count: int) -> bytes:
        whole = self._file.read(self._need(count + _CHECK.size))
        if whole != _with_check(whole[:count]):
            raise self._mismatch()
        return whole[:count]

    def _mismatch(self) -> Damaged:
        """The record's lengths may be spoilt too, so look for the opening of a later one."""
        after = self._start + _LENGTHS.size + _CHECK.size + 1
        with mmap.mmap(self._file.fileno(), self._size, access=mmap.ACCESS_READ) as content:
            at_end = content.find(_OPENING, after) < 0
        return Damaged(self._path, "a checksum does not match", at_end)
