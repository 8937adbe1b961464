"""The container format: a version, and then checksummed records of JSON and raw arrays.

Records can be appended, and a half-written one harms none before it. A zip archive would not
allow that, since it keeps its directory at the end.
"""

import hashlib
import json
import os
import struct
import uuid
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from .._design import aligned_zeros

VERSION = 1

_MAGIC = b"\x89SGIBBS\n"
_VERSION = struct.Struct("<I")
_LENGTHS = struct.Struct("<QQ")  # Of the JSON and of the arrays.
_CHECK = struct.Struct("<I")


class Record(NamedTuple):
    content: Any  # Plain JSON, which refers to the arrays by position.
    arrays: list[np.ndarray]


class Unfinished(ValueError):
    """The file ends in the middle of a record."""


def damaged(path: Path, cause: str, kind: type[ValueError] = ValueError) -> ValueError:
    return kind(f"{path} is damaged: {cause}. Restore it from a copy, or run the fit again.")


def describe(array: np.ndarray) -> dict[str, Any]:
    digest = hashlib.sha256(_raw(array)).hexdigest()
    return {"dtype": array.dtype.str, "shape": list(array.shape), "sha256": digest}


def _raw(array: np.ndarray) -> Any:
    return np.ascontiguousarray(array).reshape(-1).view(np.uint8)


def write_new(path: Path, records: Iterable[Record]) -> None:
    """Write beside the target and then rename, so that the target is always whole."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}.part")
    try:
        with draft.open("xb") as file:
            file.write(_MAGIC + _VERSION.pack(VERSION))
            _write(file, records)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def append(path: Path, record: Record) -> None:
    with path.open("ab") as file:
        _write(file, [record])


def _write(file: BinaryIO, records: Iterable[Record]) -> None:
    for content, arrays in records:
        text = json.dumps({"content": content, "arrays": list(map(describe, arrays))}).encode()
        lengths = _LENGTHS.pack(len(text), sum(array.nbytes for array in arrays))
        for part in (lengths, text):
            file.write(part + _CHECK.pack(zlib.crc32(part)))
        for array in arrays:
            file.write(_raw(array))
    file.flush()
    os.fsync(file.fileno())


def read(path: Path) -> Iterator[tuple[Record, int]]:
    """Each record, with the place in the file where it ends."""
    with path.open("rb") as file:
        size = os.fstat(file.fileno()).st_size

        def need(count: int) -> int:
            if file.tell() + count > size:
                raise damaged(path, "it is cut short", Unfinished)
            return count

        def checked(count: int) -> bytes:
            part = file.read(need(count))
            if file.read(need(_CHECK.size)) != _CHECK.pack(zlib.crc32(part)):
                raise damaged(path, "a checksum does not match")
            return part

        if file.read(len(_MAGIC)) != _MAGIC:
            raise ValueError(
                f"{path} is not a saved fit, or its start is damaged. Pass a file that `Fit.save` "
                "or `checkpoint` wrote."
            )
        (version,) = _VERSION.unpack(file.read(need(_VERSION.size)))
        if version > VERSION:
            raise ValueError(
                f"{path} has format version {version}, which is newer than this release reads "
                f"({VERSION}). Upgrade spectral_gibbs."
            )
        if version < 1:
            raise damaged(path, "its version is 0")
        while file.tell() < size:
            text_length, array_length = _LENGTHS.unpack(checked(_LENGTHS.size))
            header = json.loads(checked(text_length))
            need(array_length)
            arrays = []
            for entry in header["arrays"]:
                if np.dtype(entry["dtype"]).kind not in "biuf":
                    raise damaged(path, "an array is not numeric")
                array = aligned_zeros(tuple(entry["shape"]), np.dtype(entry["dtype"]))
                file.readinto(_raw(array))
                if describe(array) != entry:
                    raise damaged(path, "a checksum does not match")
                arrays.append(array)
            yield Record(header["content"], arrays), file.tell()
