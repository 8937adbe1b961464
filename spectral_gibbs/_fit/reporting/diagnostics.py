"""R̂ and the effective sample size."""

import contextlib
import os
import tempfile
import warnings
from collections.abc import Iterator
from types import ModuleType
from typing import NamedTuple, Self

import numpy as np

MOST_R_HAT = 1.05
LEAST_ESS = 100
STRICT_R_HAT = 1.01
LEAST_DRAWS = 8


def import_arviz() -> ModuleType:
    """Import ArviZ: late, since that is slow, and without version 0.23's notice about version 1."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        try:
            import arviz
        except OSError:  # It notes the day in the user's cache, which a batch job may not have.
            with _temporary_home():
                import arviz
    return arviz


@contextlib.contextmanager
def _temporary_home() -> Iterator[None]:
    with tempfile.TemporaryDirectory() as folder:
        usual = {name: os.environ.get(name) for name in ("HOME", "XDG_CACHE_HOME")}
        os.environ.update(dict.fromkeys(usual, folder))
        try:
            yield
        finally:
            for name, value in usual.items():
                if value is None:
                    del os.environ[name]
                else:
                    os.environ[name] = value


def _is_measurable(draws: np.ndarray) -> bool:
    return draws.shape[1] >= LEAST_DRAWS and bool(np.ptp(draws) > 0)


def r_hat(draws: np.ndarray) -> float:
    """The rank-normalised split R̂ of (chain, draw) values. A lone chain is halved first."""
    if not _is_measurable(draws):
        return np.nan
    if len(draws) == 1:
        draws = draws[0, draws.size % 2 :].reshape(2, -1)
    with np.errstate(all="ignore"):
        return float(import_arviz().rhat(draws))


def ess(draws: np.ndarray, method: str = "bulk") -> float:
    """The "bulk" or the "tail" effective sample size of (chain, draw) values."""
    if not _is_measurable(draws):
        return np.nan
    options = {"prob": (0.05, 0.95)} if method == "tail" else {}
    return float(import_arviz().ess(draws, method=method, **options))


class Worst(NamedTuple):
    """The greatest R̂ and the least ESS of some quantities, each with that quantity's name."""

    r_hat: float
    r_hat_of: str
    ess: float
    ess_of: str

    @classmethod
    def of(cls, watched: dict[str, np.ndarray]) -> Self | None:
        """Find them among some draws by name.

        It is None if there are too few, or if nothing moves.
        """
        moving = {name: draws for name, draws in watched.items() if _is_measurable(draws)}
        if not moving:
            return None
        r_hats = ((np.fmin(r_hat(x), np.inf), k) for k, x in moving.items())  # NaN is the worst.
        return cls(*max(r_hats), *min((ess(x), k) for k, x in moving.items()))

    def meets(self, most_r_hat: float, least_ess: float) -> bool:
        return self.r_hat < most_r_hat and self.ess >= least_ess
