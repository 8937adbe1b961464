"""The command's checks of its output paths, which come before any work, and its picture."""

import argparse
import os
import shutil
import tempfile
from functools import partial
from pathlib import Path
from typing import Any


def check_outputs(given: argparse.Namespace, flags: list[str], inputs: list[Any]) -> None:
    """Refuse an output that cannot be written, or that is an input or another output."""
    spared = [Path(path).expanduser() for path in inputs if path]
    for flag in (flag for flag in flags if getattr(given, flag)):
        path = getattr(given, flag).expanduser()
        folder = path.resolve().parent
        if path.is_dir():
            raise IsADirectoryError(f"--{flag}: {path} is a folder. Pass the path of a file in it.")
        if not path.exists() and not folder.is_dir():
            raise FileNotFoundError(f"--{flag}: there is no folder {folder}. Create it first.")
        for other in [x for x in spared if is_same_file(path, x) and not path.is_char_device()]:
            given.parser.error(
                f"--{flag} would overwrite {other}, which this job also reads or writes. Choose "
                "another path."
            )
        needs_folder = flag != "checkpoint" and (path.is_file() or not path.exists())
        if needs_folder and not os.access(folder, os.W_OK):
            raise PermissionError(
                f"--{flag}: {folder} cannot be written to. Choose another folder."
            )
        spared.append(path)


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
    """Write a matplotlib figure. An earlier file stays as it is until the new one is whole."""
    save = partial(figure.savefig, format=picture_format(path), dpi=150)
    try:
        if not path.is_file() or is_standard_output(path):
            with path.open("ab") as file:
                return save(file)
        with tempfile.TemporaryDirectory(dir=path.resolve().parent) as folder:
            save(draft := Path(folder, "picture"))
            shutil.copymode(path, draft)
            draft.replace(path.resolve())
    except OSError as error:
        raise OSError(
            f"--plot: writing {path} failed: {error}. Make room, or choose another path."
        ) from error
