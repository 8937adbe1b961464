"""Find the compiled library, and register its entry points with XLA when they are first needed."""

import ctypes
import os
import re
import sys
import threading
from functools import cache
from pathlib import Path
from typing import Any

import jax
import jaxlib

from ..._values.checks import warn_caller
from . import known_answers, recipe

# 0 turns the primitives off. 1 or 3 caps the level of the instruction set.
SWITCH = "SPECTRAL_GIBBS_NATIVE"

_REINSTALL = (
    "Install a C++17 compiler (GCC or Clang), and then reinstall spectral_gibbs with "
    "`pip install --force-reinstall --no-deps --no-cache-dir`."
)
_lock = threading.Lock()
_outcome: list[str | None] = []


def call(name: str, results: Any, *operands: Any) -> Any:
    """Run an entry point of `src/library.cc`. `results` gives the shapes and types of its own."""
    return jax.ffi.ffi_call(f"spectral_gibbs_{name}", results)(*operands)


def is_usable() -> bool:
    """Whether the primitives can run. If not, the first caller is warned of the reason."""
    if (cause := obstacle()) is not None:
        _tell(cause)
    return cause is None


@cache
def _tell(cause: str) -> None:
    warn_caller(
        "spectral_gibbs is running without its native loops, which gives the same posterior "
        f"several times more slowly: {cause}",
        RuntimeWarning,
    )


def obstacle() -> str | None:
    """Why the primitives cannot run, with the remedy, or None if they can."""
    if os.environ.get(SWITCH) == "0":
        return f"{SWITCH} is 0. Unset it."
    with _lock:
        if not _outcome:
            try:
                _outcome.append(_load())
            except (OSError, RuntimeError) as error:
                _outcome.append(f"they failed to load ({error}). {_REINSTALL}")
        return _outcome[0]


def _load() -> str | None:
    """Load and check the best library for this processor. It returns what went wrong, or None."""
    # In a clone, the sources hide an installed copy of the package, whose library may still serve.
    folders = [Path(__file__).parent]
    folders += [Path(top, "spectral_gibbs", "_platform", "native") for top in sys.path]
    found = f"they were not compiled when spectral_gibbs was installed. {_REINSTALL}"
    for folder in folders:
        if not (folder / "level1.so").is_file():
            continue
        highest = ctypes.CDLL(str(folder / "level1.so")).spectral_gibbs_level()
        levels = range(min(highest, {"1": 1, "3": 3}.get(os.environ.get(SWITCH, ""), 4)), 0, -1)
        path = next(path for level in levels if (path := folder / f"level{level}.so").is_file())
        library = ctypes.CDLL(str(path))
        library.spectral_gibbs_origin.restype = ctypes.c_char_p
        digest, built_for = library.spectral_gibbs_origin().decode().split()
        if digest != recipe.digest():
            found = f"they were compiled from other sources. {_REINSTALL}"
        elif _release(built_for) > _release(jaxlib.__version__):
            found = f"they need jaxlib {built_for} or later. Upgrade JAX."
        elif wrong := known_answers.faults(library):
            return (
                f"{path} was compiled wrongly, and gives wrong answers for {', '.join(wrong)}. "
                f"Unset CFLAGS and CXXFLAGS, or choose another compiler with CXX. {_REINSTALL}"
            )
        else:
            _register(library)
            return None
    return found


def _release(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)[:3]]


def _register(library: ctypes.CDLL) -> None:
    # Once the backend has started, a refusal is an exception here, and cannot stop it starting.
    jax.devices("cpu")
    for name in {name.split()[0] for name in known_answers.ANSWERS}:
        target = f"spectral_gibbs_{name}"
        jax.ffi.register_ffi_target(target, jax.ffi.pycapsule(library[target]), platform="cpu")
