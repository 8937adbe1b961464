"""How the native library is compiled. `setup.py` reads this file alone, so it imports no other."""

import hashlib
import platform
from importlib.metadata import version
from pathlib import Path

SOURCES = Path(__file__).with_name("src")

# All these come after a user's own flags, and so undo them. `-ffast-math` would spoil the draws,
# and at the link it would change the arithmetic of the whole process.
LINK_FLAGS = ["-O3", "-fno-fast-math", "-fno-unsafe-math-optimizations"]
FLAGS = [
    *LINK_FLAGS,
    *("-std=c++17", "-g0", "-Wall", "-Wextra", "-fvisibility=hidden", "-fopenmp-simd"),
    *("-fno-finite-math-only", "-fno-math-errno", "-ffp-contract=fast"),
]

# One copy is built for each level of x86-64. Other processors get the first alone.
_SSE2 = ["-march=x86-64", "-mfpmath=sse"]
_SSE2 += [f"-mno-{name}" for name in ("sse3", "popcnt", "bmi", "bmi2", "lzcnt", "movbe")]
_X86_LEVELS = {
    1: _SSE2,
    3: [*_SSE2, "-mavx2", "-mfma"],
    4: [*_SSE2, "-mfma", "-mavx512dq", "-mavx512bw", "-mavx512vl", "-mprefer-vector-width=512"],
}
LEVELS = _X86_LEVELS if platform.machine() == "x86_64" else {1: []}


def digest() -> str:
    """A hash of the C++ sources, which ties a compiled library to the Python that calls it."""
    texts = [path.read_text("utf-8") for path in sorted(SOURCES.glob("*.[ch]*"))]
    return hashlib.sha256("".join(texts).encode()).hexdigest()[:16]


def arguments(level: int) -> list[str]:
    """The compiler's arguments, for the headers of the jaxlib that is installed."""
    import jaxlib

    headers = Path(jaxlib.__file__).with_name("include")
    origin = f'-DSG_ORIGIN="{digest()} {version("jaxlib")}"'
    return [*FLAGS, *LEVELS[level], origin, "-isystem", str(headers)]
