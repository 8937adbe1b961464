"""The file of an LD reference, whose blocks are read one at a time. internals.md has its layout."""

import itertools
import json
import os
import struct
import threading
import weakref
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._platform.files import is_stream, replacing

VERSION = 1

_MAGIC = b"\x89SGLINK\n"
_HEAD = struct.Struct("<8sIQI")  # That, the version, and the length and the CRC-32 of the JSON.
_ALIGNMENT = 64


class Contents(NamedTuple):
    """What the file holds: the settings, the table of variants, and each block's root."""

    settings: dict[str, Any]
    variants: pd.DataFrame
    roots: Sequence[np.ndarray]


def write(path: Path, contents: Contents) -> None:
    """Write a file, atomically."""
    columns = {name: encode_column(values) for name, values in contents.variants.items()}
    entries, offset = [], 0
    for array in itertools.chain(columns.values(), contents.roots):
        entries.append([array.dtype.str, array.shape, offset, zlib.crc32(array.tobytes())])
        offset += _padded(array.nbytes)
    text = json.dumps({"settings": contents.settings, "columns": [*columns], "arrays": entries})
    head = _HEAD.pack(_MAGIC, VERSION, len(text), zlib.crc32(text.encode())) + text.encode()
    with replacing(path) as file:
        file.write(head.ljust(_padded(len(head)), b"\0"))
        arrays = itertools.chain(columns.values(), contents.roots)
        file.writelines(x.tobytes().ljust(_padded(x.nbytes), b"\0") for x in arrays)


def read(path: Path) -> Contents:
    """Read a file's settings and variants. Its blocks stay on the disk until they are used."""
    file = _OpenFile(path)
    head = file.read(0, _HEAD.size)
    if len(head) < _HEAD.size or not head.startswith(_MAGIC):
        raise ValueError(f"{path} is not an LD reference. Pass a file that `Linkage.save` wrote.")
    _, version, length, check = _HEAD.unpack(head)
    if version > VERSION:
        raise ValueError(
            f"{path} has format version {version}, which is newer than this release reads "
            f"({VERSION}). Upgrade spectral_gibbs."
        )
    header = json.loads(file.checked(_HEAD.size, length, check))
    first = _padded(_HEAD.size + length)
    names, entries = header["columns"], header["arrays"]
    columns = _BlocksOnDisk(file, first, entries[: len(names)])
    roots = _BlocksOnDisk(file, first, entries[len(names) :])
    roots[-1]  # A file that was cut short shows it at once.
    variants = pd.DataFrame(dict(zip(names, map(decode_column, columns), strict=True)))
    return Contents(header["settings"], variants, roots)


class _OpenFile:
    """A file that stays open, so that it can be read although another has been renamed over it.

    It is not mapped: a mapped file that shrinks kills the process, where a read only comes up
    short.
    """

    def __init__(self, path: Path) -> None:
        if is_stream(path) and not path.is_file():
            raise ValueError(f"{path} is a pipe or a device. An LD reference must be a plain file.")
        self._path, self._file, self._lock = path, path.open("rb"), threading.Lock()
        self._size = os.fstat(self._file.fileno()).st_size
        weakref.finalize(self, self._file.close)

    def read(self, start: int, count: int) -> bytes:
        count = min(count, self._size)
        if hasattr(os, "pread"):  # It needs no position, which a forked process would share.
            return os.pread(self._file.fileno(), count, start)
        with self._lock:
            self._file.seek(start)
            return self._file.read(count)

    def checked(self, start: int, count: int, check: int) -> bytes:
        """Some bytes, which must have this CRC-32."""
        if len(raw := self.read(start, count)) != count or zlib.crc32(raw) != check:
            raise ValueError(
                f"{self._path} is damaged or cut short, or has changed since it was loaded. Load "
                "it again; and if that fails, copy it or build the LD reference again."
            )
        return raw


class _BlocksOnDisk(Sequence[np.ndarray]):
    """Each is read and checked when it is asked for."""

    def __init__(self, file: _OpenFile, first: int, entries: list[Any]) -> None:
        self._file, self._first, self._entries = file, first, entries

    def __len__(self) -> int:
        return len(self._entries)

    def __getitem__(self, k: Any) -> Any:
        dtype, shape, offset, check = self._entries[k]
        size = np.dtype(dtype).itemsize * int(np.prod(shape))
        raw = self._file.checked(self._first + offset, size, check)
        return np.frombuffer(raw, dtype).reshape(shape)

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)


def encode_column(values: pd.Series) -> np.ndarray:
    """A table's column as an array of numbers. Text becomes the bytes of a JSON list."""
    if pd.api.types.is_numeric_dtype(values):
        return values.to_numpy()
    texts = values.astype(object).where(values.notna(), None).tolist()
    return np.frombuffer(json.dumps(texts).encode(), np.uint8)


def decode_column(array: np.ndarray) -> Any:
    """The column that `encode_column` has made into an array."""
    return pd.array(json.loads(array.tobytes()), "string") if array.dtype == np.uint8 else array


def _padded(size: int) -> int:
    return size + -size % _ALIGNMENT
