"""The one way in which the library writes a file.

`output_path` checks a path before any work is done. `replacing` writes a draft beside the target
and renames it once it is whole, so that the target holds either the old content or the new.
"""

import contextlib
import os
import re
import shutil
import stat
import time
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

from .locks import try_lock

PathLike = str | os.PathLike[str]

_DRAFT = re.compile(r"\.(.*)\.[0-9a-f]{32}\.part", re.DOTALL)
_LONGEST_STEM = 200  # In bytes. File systems allow a name 255.
_ABANDONED_SECONDS = 3600  # A draft that has not grown for so long has no writer on any machine.
_DESCRIPTOR = re.compile(r"/dev/(stdout|stderr|fd/\d+)|/proc/\w+/fd/\d+")


def as_path(name: str, path: Any) -> Path:
    """The argument `name` as a path, with a leading ~ expanded."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"`{name}` is {path!r:.60}. Pass the path of a file.")
    return Path(path).expanduser()


def is_stream(path: Path) -> bool:
    """Whether a path is a pipe, a device or an open descriptor, and so must never be replaced."""
    with contextlib.suppress(OSError):
        mode = path.stat().st_mode
        is_descriptor = bool(_DESCRIPTOR.fullmatch(os.path.abspath(path)))
        return not stat.S_ISDIR(mode) and (is_descriptor or not stat.S_ISREG(mode))
    return False


def output_path(name: str, path: Any, spared: Iterable[PathLike] = ()) -> Path:
    """Check a path that is to be written, and follow its links.

    Args:
        name: The argument or the flag that gave the path, for messages.
        path: What the user gave.
        spared: The call's inputs and its other outputs.

    Raises:
        ValueError: If the path is one of the `spared` files, under any name.
        OSError: If it is a folder, or lies in no folder.
    """
    path = as_path(name, path)
    if not is_stream(path):
        path = Path(os.path.realpath(path))
        if not path.parent.is_dir():
            raise FileNotFoundError(f"`{name}`: there is no folder {path.parent}. Create it first.")
        if path.is_dir():
            raise IsADirectoryError(f"`{name}`: {path} is a folder. Pass the path of a file in it.")
    if path.is_char_device():  # Any number of outputs may go to a terminal, or to /dev/null.
        return path
    for other in spared:
        if is_same_file(path, other):
            raise ValueError(
                f"`{name}` would overwrite {other}, which this job also reads or writes. Choose "
                "another path."
            )
    return path


def is_same_file(first: PathLike, second: PathLike) -> bool:
    """Whether two paths lead to one file, or would once it exists."""
    with contextlib.suppress(OSError):
        return os.path.samefile(first, second)
    return os.path.realpath(first) == os.path.realpath(second)


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` if the block ends without an error.

    The new file has the mode and the owner of the old one from its first byte on. A pipe or a
    device is written to directly. Any `OSError` names `path`.
    """
    try:
        with path.open("ab") if is_stream(path) else _through_a_draft(path) as file:
            yield file
    except OSError as error:
        raise _naming(path, error) from error


@contextlib.contextmanager
def appending(path: Path) -> Iterator[BinaryIO]:
    """Open an existing file at its end. What is written is on the disk when the block ends."""
    try:
        with path.open("r+b") as file:
            file.seek(0, os.SEEK_END)
            yield file
            _sync(file)
    except OSError as error:
        raise _naming(path, error) from error


def remove_abandoned_drafts(path: Path) -> None:
    """Delete the drafts that killed writers have left in the folder of `path`.

    A writer holds a lock on its draft. Locks may not reach other machines, so the draft of any
    other target must also have been idle for an hour.
    """
    with contextlib.suppress(OSError):
        for name in os.listdir(path.parent):
            if found := _DRAFT.fullmatch(name):
                _remove_if_abandoned(path.with_name(name), is_own=found[1] == _stem(path))


def _remove_if_abandoned(draft: Path, is_own: bool) -> None:
    with contextlib.suppress(OSError):
        status = draft.lstat()
        is_idle = time.time() - status.st_mtime > _ABANDONED_SECONDS
        if not stat.S_ISREG(status.st_mode) or not (is_own or is_idle):
            return
        with contextlib.suppress(PermissionError), draft.open("r+b") as file:
            if try_lock(file.fileno()) is False:
                return
        draft.unlink()


@contextlib.contextmanager
def _through_a_draft(path: Path) -> Iterator[BinaryIO]:
    """Where the system allows, the draft has no name until it is whole, so a kill leaves none."""
    remove_abandoned_drafts(path)
    draft = path.with_name(f".{_stem(path)}.{uuid.uuid4().hex}.part")
    old = path.stat() if path.exists() else None
    mode = 0o666 if old is None else 0o600
    nameless = _open_nameless(path.parent, mode)
    try:
        with nameless or _create(draft, mode) as file:
            try_lock(file.fileno())
            if old is not None:
                _copy_access(path, old, _descriptor_path(file) if nameless else draft)
            yield file
            _sync(file)
            if nameless:
                # Naming a folder's descriptor makes Python follow the link. The path is absolute,
                # so which descriptor it is does not matter.
                os.link(_descriptor_path(file), draft, src_dir_fd=file.fileno())
            if os.name == "nt":  # Windows renames no open file.
                file.close()
            draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _create(path: Path, mode: int) -> BinaryIO:
    return open(path, "xb", opener=lambda name, flags: os.open(name, flags, mode))


def _open_nameless(folder: Path, mode: int) -> BinaryIO | None:
    """A new file with no name in a folder, or None where the file system has no such thing."""
    if hasattr(os, "O_TMPFILE") and os.path.isdir("/proc/self/fd"):
        with contextlib.suppress(OSError):
            return open(os.open(folder, os.O_TMPFILE | os.O_WRONLY, mode), "wb")
    return None


def _descriptor_path(file: BinaryIO) -> Path:
    return Path(f"/proc/self/fd/{file.fileno()}")


def _copy_access(source: Path, status: os.stat_result, target: Path) -> None:
    """Copy a file's group, owner, mode and access list, as far as this user may."""
    for owner, group in ((-1, status.st_gid), (status.st_uid, -1)):
        with contextlib.suppress(OSError, AttributeError):
            os.chown(target, owner, group)
    with contextlib.suppress(OSError):
        shutil.copystat(source, target)


def _stem(path: Path) -> str:
    """As much of a file's name as the name of its draft has room for."""
    return os.fsencode(path.name)[:_LONGEST_STEM].decode(errors="ignore")


def _sync(file: BinaryIO) -> None:
    file.flush()
    os.fsync(file.fileno())


def _naming(path: Path, error: OSError) -> OSError:
    """The same kind of error, with the target's path in place of none, or of its draft's."""
    remedy = "Make room, check the folder's permissions, or choose another path"
    if error.errno is None:
        return OSError(f"Writing failed: {error}. {remedy}: {str(path)!r}")
    return OSError(error.errno, f"Writing failed: {error.strerror}. {remedy}", str(path))
