"""The command's checks of its output paths, which come before any work, and its own writing."""

import argparse
import os
import shutil
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO


def check_outputs(
    parser: argparse.ArgumentParser, outputs: list[tuple[str, Path]], inputs: list[Any]
) -> None:
    """Refuse an output, given with its flag, that cannot be written or has another use."""
    spared = [Path(path).expanduser() for path in inputs if path]
    for flag, given in outputs:
        path = given.expanduser()
        folder = path.resolve().parent
        if path.is_dir():
            raise IsADirectoryError(f"--{flag}: {path} is a folder. Pass the path of a file in it.")
        if not path.exists() and not folder.is_dir():
            raise FileNotFoundError(f"--{flag}: there is no folder {folder}. Create it first.")
        for other in [x for x in spared if is_same_file(path, x) and not path.is_char_device()]:
            parser.error(
                f"--{flag} would overwrite {other}, which this job also reads or writes. Choose "
                "another path."
            )
        needs_folder = flag != "checkpoint" and (path.is_file() or not path.exists())
        if needs_folder and not os.access(folder, os.W_OK):
            raise PermissionError(
                f"--{flag}: {folder} cannot be written to. Choose another folder."
            )
        spared.append(path)


def beside(path: Path, ending: str) -> Path | None:
    """The path with a further ending, or None if it names a stream and not a file."""
    path = path.expanduser()
    is_descriptor = path.parent.name == "fd" or path.parent == Path("/dev")
    is_stream = is_descriptor or (path.exists() and not path.is_file())
    return None if is_stream else Path(f"{path}{ending}")


def is_same_file(first: Path, second: Path) -> bool:
    """Whether two paths lead to one file, or would once it exists."""
    both_exist = first.exists() and second.exists()
    return first.samefile(second) if both_exist else first.resolve() == second.resolve()


def is_standard_output(path: Path | None) -> bool:
    """Whether a path leads to wherever this process prints."""
    return path is not None and is_same_file(path, Path("/dev/stdout"))


def picture_format(path: Path) -> str:
    """The format that a path's ending names, or PNG if it has none."""
    try:
        from matplotlib.backend_bases import FigureCanvasBase
    except ImportError as error:
        raise ImportError("--plot needs matplotlib. Run `pip install matplotlib`.") from error
    ending = path.suffix[1:].lower() or "png"
    if ending not in FigureCanvasBase.get_supported_filetypes():
        raise ValueError(f"--plot: {path} does not end as a picture does. Use .png, .pdf or .svg.")
    return ending


def save_picture(figure: Any, path: Path) -> None:
    """Write a matplotlib figure."""
    write_file("plot", path, partial(figure.savefig, format=picture_format(path), dpi=150))


def write_file(flag: str, path: Path, write: Callable[[BinaryIO], Any]) -> None:
    """Give `write` an open file, which takes the place of any earlier one only when it is whole."""
    path = path.expanduser()
    try:
        if (path.exists() and not path.is_file()) or is_standard_output(path):
            with path.open("ab") as stream:
                write(stream)
            return
        with tempfile.TemporaryDirectory(
            prefix=f"{path.name:.40}.", dir=path.resolve().parent
        ) as folder:
            with (draft := Path(folder, "draft")).open("wb") as file:
                write(file)
            if path.exists():
                shutil.copymode(path, draft)
            draft.replace(path.resolve())
    except OSError as error:
        raise OSError(
            f"--{flag}: writing {path} failed: {error}. Make room, or choose another path."
        ) from error
