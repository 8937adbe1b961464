"""Locks on files, which the system lets go of when their process ends in any way."""

import contextlib
import os
import socket
import sys
from collections.abc import Iterator
from pathlib import Path

import psutil


class LockedError(Exception):
    """A running process holds the lock."""


def try_lock(descriptor: int) -> bool | None:
    """Lock an open file until it is closed, without waiting.

    Returns:
        True if it is now locked, False if another holds it, or None if its file system has no
        locks.
    """
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:
        return None
    return True


@contextlib.contextmanager
def lock_file(path: Path) -> Iterator[str | None]:
    """Hold the lock file at `path` during a block, and delete it afterwards.

    Where the file system has no locks, the file names its process instead. That keeps out a second
    process on the same machine. One on another machine cannot tell whether the first still lives,
    and goes ahead, since a requeued job must.

    Yields:
        None if the system holds the lock, and otherwise the reason why it does not.

    Raises:
        LockedError: If a process that is known to be running holds it.
    """
    with contextlib.ExitStack() as stack:
        try:
            is_locked = _acquire(path, stack)
            obstacle = None if is_locked else "its file system has no locks"
        except OSError as error:
            obstacle = str(error)
        yield obstacle


def _acquire(path: Path, stack: contextlib.ExitStack) -> bool:
    """Open and lock the file, and leave its release on the stack. False means no system lock."""
    while True:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0), 0o666)
        stack.callback(os.close, descriptor)
        is_locked = try_lock(descriptor)
        if is_locked is False or (is_locked is None and _is_running(os.read(descriptor, 1000))):
            raise LockedError(path)
        # Its last holder may have deleted it just after we opened it.
        if path.exists() and os.path.samestat(os.fstat(descriptor), path.stat()):
            break
    stack.callback(_remove, path)
    if is_locked is None:
        path.write_bytes(_signature(psutil.Process()))
    return bool(is_locked)


def _signature(process: psutil.Process) -> bytes:
    """What tells a process from any other, though its number may be used again."""
    return f"{process.pid} {process.create_time():.0f} {socket.gethostname()}".encode()


def _is_running(signature: bytes) -> bool:
    """Whether the process with this signature is alive on this machine."""
    with contextlib.suppress(ValueError, IndexError, psutil.Error):
        process = psutil.Process(int(signature.split()[0]))
        return _signature(process) == signature and process.status() != psutil.STATUS_ZOMBIE
    return False


def _remove(path: Path) -> None:
    with contextlib.suppress(OSError):
        path.unlink()
