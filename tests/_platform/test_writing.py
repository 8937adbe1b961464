"""No write destroys an input, replaces a pipe, widens a file's mode or leaves a copy behind."""

import errno
import fcntl
import os
import stat
import subprocess
import sys
import time

import pytest

from spectral_gibbs._platform import files, locks


@pytest.fixture(params=["nameless", "named"])
def drafts(request, monkeypatch):
    """Both kinds of file system."""
    if request.param == "named":
        monkeypatch.delattr(os, "O_TMPFILE", raising=False)


def write(path, content=b"new"):
    with files.replacing(files.output_path("path", path)) as file:
        file.write(content)


def test_an_input_is_spared_under_any_name(tmp_path):
    (source := tmp_path / "input").write_text("precious")
    (tmp_path / "link").symlink_to(source)
    (tmp_path / "hard").hardlink_to(source)
    (tmp_path / "folder").mkdir()
    for name in ("input", "link", "hard", "folder/../input"):
        with pytest.raises(ValueError, match=r"`out` would overwrite .*input"):
            files.output_path("out", tmp_path / name, [source])
    with pytest.raises(ValueError, match="would overwrite"):
        files.output_path("out", tmp_path / "future", [tmp_path / "folder/../future"])
    assert files.output_path("out", os.devnull, [os.devnull]).is_char_device()


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o440])
def test_a_file_keeps_its_mode_and_its_links(tmp_path, drafts, mode):
    (path := tmp_path / ("long" * 60)).write_text("old")
    path.chmod(mode)
    (tmp_path / "link").symlink_to(path)
    with files.replacing(files.output_path("path", tmp_path / "link")) as file:
        assert stat.S_IMODE(os.fstat(file.fileno()).st_mode) == mode
        file.write(b"new")
    assert (path.read_text(), stat.S_IMODE(path.stat().st_mode)) == ("new", mode)
    assert (tmp_path / "link").is_symlink()
    assert len(list(tmp_path.iterdir())) == 2


def test_a_pipe_is_written_to(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    end = os.open(pipe, os.O_RDWR | os.O_NONBLOCK)
    write(pipe)
    assert os.read(end, 10) == b"new"
    assert pipe.is_fifo()
    os.close(end)


def test_a_failed_write_names_the_file_and_leaves_the_old_one(tmp_path, drafts):
    write(path := tmp_path / "result", b"old")
    with pytest.raises(OSError, match=r"No space.*result") as caught, files.replacing(path):
        raise OSError(errno.ENOSPC, "No space left")
    assert caught.value.errno == errno.ENOSPC
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


KILLED = """
import os, pathlib, signal, sys
from spectral_gibbs._platform import files
for name in sys.argv[1:]:
    if name == "named":
        del os.O_TMPFILE
    opened = [*globals().get("opened", []), files.replacing(pathlib.Path(name).absolute())]
    opened[-1].__enter__().write(b"data")
os.kill(os.getpid(), signal.SIGKILL)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux has files with no name.")
def test_a_killed_write_leaves_no_copy_for_long(tmp_path):
    def left():
        return sorted(path.name.split(".")[1] for path in tmp_path.glob(".*"))

    subprocess.run([sys.executable, "-c", KILLED, "nameless", "named", "other"], cwd=tmp_path)
    assert {"named", "other"} <= set(left()) <= {"named", "nameless", "other"}
    write(tmp_path / "nameless"), write(tmp_path / "named")
    assert left() == ["other"]  # Its writer might be alive on another machine.
    os.utime(next(tmp_path.glob(".*")), (time.time() - 7200,) * 2)
    write(tmp_path / "named")
    assert not left()


def test_a_live_writers_draft_is_left_alone(tmp_path, drafts):
    with files.replacing(tmp_path / "result") as file:
        write(tmp_path / "result", b"first")
        file.write(b"second")
    assert (tmp_path / "result").read_text() == "second"


def test_with_no_flock_only_a_live_local_process_holds_a_lock(tmp_path, monkeypatch):
    def missing(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", missing)
    with locks.lock_file(path := tmp_path / "lock") as obstacle:
        assert "no locks" in obstacle
        signature = path.read_bytes()
        with pytest.raises(locks.LockedError), locks.lock_file(path):
            pass
    path.write_bytes(signature + b"-another-node")
    with locks.lock_file(path):
        assert path.read_bytes() == signature
    assert not path.exists()
