"""Try each primitive on a small fixed problem, since a library can be built wrong and still load.

The results are boiled down to one number each. Those in `ANSWERS` are from a build that passes the
tests against the JAX fallbacks and the exact laws. After changing what a primitive computes, take
its new number from `answers`, once those tests pass.
"""

import ctypes
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

ANSWERS = {
    "split": 37.851674499478,
    "uniform": 17.508304120832,
    "cauchy": -3.2304179921098,
    "normal": 2.7402943800287,
    "gamma": 344.71496130001,
    "jumps": 27.18744482458,
    "log_tilted_stable": -44.901807220456,
    "log": 105.49907928138,
    "log1p": 114.54064409044,
    "total": 1.5989391325861,
    "dot": 1.1774640456716,
    "running_sum": 63.369372352444,
    "sum_log1p": 1.1223965077424,
    "binomial_total": -2.8671669135424,
    "highest": 29.760839182183,
    "transpose": 17.615371370671,
    "sweep on a Gram matrix": 6.5330019329842,
    "replay on a Gram matrix": 2.4779278375323,
    "swaps on a Gram matrix": 10.067525096024,
    "matvec": 24.260596543381,
    "rmatvec": 6.5000497921142,
    "moments": 11.637345213233,
    "sweep": 6.072270177462,
    "replay": 2.4205577597249,
    "swaps": 16.048603689895,
    "coupled_sweep": -38.839562152194,
    "coupled_swaps": 10.325704126165,
    "outer_gram": 13850.882582223,
    "inner_gram": 88.082016547403,
}

_TOLERANCE = 1e-10  # Instruction sets round differently.
_N, _P = 77, 5  # At any width of vector, 77 rows pass through every part of the loops.

# A primitive's name, its operands, and arrays for its results.
Case = tuple[str, Sequence[Any], Sequence[np.ndarray]]


def faults(library: ctypes.CDLL) -> list[str]:
    """The names of the primitives that give a wrong answer."""
    wrong = (name for name, x in answers(library) if not abs(x / ANSWERS[name] - 1) < _TOLERANCE)
    return list(dict.fromkeys(wrong))


def answers(library: ctypes.CDLL) -> Iterator[tuple[str, float]]:
    """Each primitive's name and number. One that reads X gives a number for each storage."""
    for name, operands, results in (*_vector_cases(), *_matrix_cases()):
        arrays = [*(np.array(x, order="C") for x in operands), *results]
        fields = [
            (x.ctypes.data, ord(x.dtype.kind), x.itemsize, x.ndim, (*x.shape, 1)[0], x.size)
            for x in arrays
        ]
        buffers = np.array(fields, np.int64)
        run = library[f"spectral_gibbs_direct_{name.split()[0]}"]
        run.argtypes, run.restype = [ctypes.c_void_p, *[ctypes.c_int64] * 2], ctypes.c_bool
        ran = run(buffers.ctypes.data, len(operands), len(results))
        values = np.concatenate([np.ravel(x) for x in results], dtype=float)
        values = np.nan_to_num(np.arcsinh(values), nan=17.0, posinf=23.0, neginf=-29.0)
        yield name, float(np.sum(values * _spread(values.size))) if ran else np.nan


def _spread(size: int, step: int = 37) -> np.ndarray:
    """Numbers between 0 and 1 that are the same everywhere."""
    return (1 + np.arange(1, size + 1) * step % 101) / 103


def _blank(*sizes: int) -> list[np.ndarray]:
    return [np.zeros(size) for size in sizes]


def _vector_cases() -> Iterator[Case]:
    key, u, v = np.array([7, 11], np.uint32), _spread(_N), _spread(_N, 59)
    awkward = np.append(u / v**8, [0.0, -0.5, -2.0, 1e-300, 1e-17, np.inf, np.nan])
    yield "split", [key, np.int64(3)], [np.zeros(2, np.uint32) for _ in range(2)]
    for name in ("uniform", "cauchy", "normal"):
        yield name, [key], _blank(_N)
    yield "gamma", [key, awkward[:-2]], _blank(awkward.size - 2)
    yield "jumps", [key, 3 * u, 3 + v, u, 1 + v], _blank(_N)
    yield "log_tilted_stable", [key, u, 20 * v - 5], _blank(_N)
    for name in ("log", "log1p"):
        yield name, [awkward], _blank(awkward.size)
    yield "total", [u], _blank(1)
    yield "dot", [u, v, v], _blank(1)
    yield "running_sum", [u, v < 0.1], _blank(_N)
    yield "sum_log1p", [u, 0.3], _blank(1)
    yield "binomial_total", [np.rint(3 * u), 3.0, 40 * v - 20, u, 0.3], _blank(1)
    yield "transpose", [u, np.int64(7)], _blank(_N)
    yield "highest", [awkward], [np.zeros(9, np.int64), np.zeros(1)]


def _storages(X: np.ndarray, center: np.ndarray, factor: np.ndarray) -> Iterator[list[Any]]:
    """The operands of a standardised matrix in every type, with values up to its top bit."""
    none, every = np.zeros(0), np.zeros(0, np.int64)
    for dtype, scale in (("f8", 1), ("i1", -1), ("u1", 2), ("i2", -256), ("u2", 512)):
        yield [(scale * X).astype(dtype), none, scale * center, factor / scale, every]
    yield [np.where(X == 0, -128, X).astype("i1"), np.zeros(_P), center, factor, every]
    rows, starts = np.nonzero(X)[1].astype("i4"), np.append(0, np.cumsum(np.sum(X != 0, axis=1)))
    for dtype in ("f8", "f4", "i1"):
        yield [X[X != 0].astype(dtype), rows, starts, np.int64(_N), center, factor, every]
    ends = _N * np.arange(_P + 1)
    blocks = X.astype("i2").ravel(), ends[:-1], ends[1:], 0 * ends[1:], np.int64(_N)
    yield [*blocks, center, factor, every]


def _matrix_cases() -> Iterator[Case]:
    key, w, b = np.array([5, 3], np.uint32), _spread(_N), _spread(_P, 59)
    X = np.maximum(np.arange(_P * _N).reshape(_P, _N) ** 2 * 29 % 157 - 30, 0)
    center, factor = 20 * b, b[::-1] / 100
    scaled = (X - center[:, None]) * factor[:, None]
    gram, slopes = np.einsum("in,jn,n->ij", scaled, scaled, w), np.sum(scaled * w * w, axis=1)
    ring = np.arange(_P + 1, dtype="i4"), np.roll(np.arange(_P, dtype="i4"), 1)

    def loops(cursor: list[Any]) -> Iterator[Case]:
        size, flags = len(cursor[-1]), np.zeros(_P, bool)
        yield "sweep", [*cursor, key, b, b, 1 / b, b, 0.8, -0.5], [*_blank(size, _P), flags, b * 0]
        yield "replay", [*cursor, b], _blank(size, _P)
        operands = [*cursor, key, *ring, b, 1 + b, 0.5, 0.1, b, b, 0.8, np.int64(9)]
        yield "swaps", operands, [*_blank(size, _P), np.zeros(_P, np.int64), np.zeros(2)]

    for name, *rest in loops([np.diag(gram), gram, slopes]):
        yield f"{name} on a Gram matrix", *rest  # type: ignore[misc]
    for design in _storages(X, center, factor):
        yield "matvec", [*design, b], _blank(_N)
        yield "rmatvec", [*design, w], _blank(_P)
        yield "moments", [*design, w], _blank(_P, _P)
        sums = np.sum(scaled * w, axis=1)
        yield from loops([np.diag(gram), np.zeros(0), *design, w, sums, np.zeros((0, _P)), w])
        if design[1].dtype == "i4":
            yield "outer_gram", [*design, b], _blank(_N * _N)
            yield "inner_gram", [*design, w], _blank(_P * _P)
    blocks = [*design, w, sums, np.zeros((0, _P)), w]
    yield from _coupled_cases([np.diag(gram), np.zeros(0), *blocks], b, ring)


def _coupled_cases(
    cursor: list[Any], b: np.ndarray, ring: tuple[np.ndarray, ...]
) -> Iterator[Case]:
    """The sweep has one feature in five regressions, and the swaps have five in one."""
    one, root = np.ones(1), np.tril(_spread(_P * _P).reshape(_P, _P))
    operands = [*cursor, one, np.array([22]), root, b, 2 * one, np.array([0]), one / 9, b, -0.5]
    yield "coupled_sweep", operands, [*_blank(_N, _P), np.zeros(1, bool)]
    operands = [*cursor, b, np.zeros(_P, np.int64), one, b, *ring, b, _spread(27), _spread(18)]
    yield "coupled_swaps", operands, [*_blank(_N, _P), np.zeros(_P, np.int64), np.zeros(2)]
