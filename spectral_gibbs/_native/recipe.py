"""How the native library is compiled. `setup.py` reads this file alone, so it imports no other."""

import hashlib
from importlib.metadata import version
from pathlib import Path

SOURCES = Path(__file__).with_name("src")

# Nothing here changes the arithmetic of the rest of the process, as `-ffast-math` would.
FLAGS = [
    *("-std=c++17", "-O3", "-g0", "-Wall", "-Wextra", "-fvisibility=hidden", "-fopenmp-simd"),
    *("-fno-math-errno", "-ffp-contract=fast"),
]

# One copy is built for each level of x86-64. Other processors get the first alone.
LEVELS = {
    1: [],
    3: ["-mavx2", "-mfma"],
    4: ["-mfma", "-mavx512dq", "-mavx512bw", "-mavx512vl", "-mprefer-vector-width=512"],
}


def digest() -> str:
    """It ties a compiled library to the sources, and so to the Python that calls it."""
    texts = [path.read_text("utf-8") for path in sorted(SOURCES.glob("*.[ch]*"))]
    return hashlib.sha256("".join(texts).encode()).hexdigest()[:16]


def arguments(level: int) -> list[str]:
    """The compiler's arguments, for the headers of the jaxlib that is installed."""
    import jaxlib

    headers = Path(jaxlib.__file__).with_name("include")
    origin = f'-DSG_ORIGIN="{digest()} {version("jaxlib")}"'
    return [*FLAGS, *LEVELS[level], origin, "-isystem", str(headers)]
