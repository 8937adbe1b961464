"""The file of a linkage, whose roots are mapped and not read. internals.md has its layout."""

import json
import mmap
import struct
import uuid
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

VERSION = 1

_MAGIC = b"\x89SGLINK\n"
_HEAD = struct.Struct("<8sIQI")  # That, the version, and the length and the CRC-32 of the JSON.
_ALIGNMENT = 64


class Contents(NamedTuple):
    settings: dict[str, Any]
    variants: pd.DataFrame
    roots: Sequence[np.ndarray]


def write(path: Path, contents: Contents) -> None:
    """Beside the target and then renamed, so that a file that is mapped stays as it was."""
    columns = {name: _encoded(values) for name, values in contents.variants.items()}
    arrays, entries, offset = [*columns.values(), *contents.roots], [], 0
    for array in arrays:
        entries.append([array.dtype.str, array.shape, offset, zlib.crc32(array.tobytes())])
        offset += _padded(array.nbytes)
    text = json.dumps({"settings": contents.settings, "columns": [*columns], "arrays": entries})
    head = _HEAD.pack(_MAGIC, VERSION, len(text), zlib.crc32(text.encode())) + text.encode()
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}.part")
    try:
        with draft.open("xb") as file:
            file.write(head.ljust(_padded(len(head)), b"\0"))
            file.writelines(x.tobytes().ljust(_padded(x.nbytes), b"\0") for x in arrays)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def read(path: Path) -> Contents:
    with path.open("rb") as file:
        head = file.read(_HEAD.size)
        if len(head) < _HEAD.size or not head.startswith(_MAGIC):
            raise ValueError(f"{path} is not a linkage. Pass a file that `Linkage.save` wrote.")
        _, version, length, check = _HEAD.unpack(head)
        if version > VERSION:
            raise ValueError(
                f"{path} has format version {version}, which is newer than this release reads "
                f"({VERSION}). Upgrade spectral_gibbs."
            )
        mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    if zlib.crc32(text := mapped[_HEAD.size : _HEAD.size + length]) != check:
        raise _damaged(path)
    header, first = json.loads(text), _padded(_HEAD.size + length)
    names, entries = header["columns"], header["arrays"]
    columns, roots = (
        _Arrays(path, mapped, first, x) for x in (entries[: len(names)], entries[len(names) :])
    )
    roots[-1]  # A file that was cut short shows it at once.
    variants = pd.DataFrame(dict(zip(names, map(_decoded, columns), strict=True)))
    return Contents(header["settings"], variants, roots)


class _Arrays(Sequence[np.ndarray]):
    """Each is copied out and checked when it is asked for, and its pages are then let go."""

    def __init__(self, path: Path, mapped: mmap.mmap, first: int, entries: list[Any]) -> None:
        self._path, self._mapped, self._first, self._entries = path, mapped, first, entries

    def __len__(self) -> int:
        return len(self._entries)

    def __getitem__(self, k: Any) -> Any:
        dtype, shape, offset, check = self._entries[k]
        start, size = self._first + offset, np.dtype(dtype).itemsize * int(np.prod(shape))
        if zlib.crc32(raw := self._mapped[start : start + size]) != check:
            raise _damaged(self._path)
        if size and hasattr(mmap, "MADV_DONTNEED"):
            self._mapped.madvise(mmap.MADV_DONTNEED, start - start % mmap.PAGESIZE, size)
        return np.frombuffer(raw, dtype).reshape(shape)

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)


def _encoded(values: pd.Series) -> np.ndarray:
    """Text becomes a JSON list."""
    if pd.api.types.is_numeric_dtype(values):
        return values.to_numpy()
    texts = values.astype(object).where(values.notna(), None).tolist()
    return np.frombuffer(json.dumps(texts).encode(), np.uint8)


def _decoded(array: np.ndarray) -> Any:
    return pd.array(json.loads(array.tobytes()), "string") if array.dtype == np.uint8 else array


def _padded(size: int) -> int:
    return size + -size % _ALIGNMENT


def _damaged(path: Path) -> ValueError:
    return ValueError(f"{path} is damaged or cut short. Copy it again, or build the linkage again.")
