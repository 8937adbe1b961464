"""R̂ and the effective sample size, for a few long chains and for many short ones.

The usual R̂ nears 1 only as each chain grows long, and the usual ESS needs the autocorrelations to
die out within a chain. Many short chains meet neither condition. They get the nested R̂ of
Margossian and others (2024), and an ESS from the spread of their means.
"""

import contextlib
import os
import tempfile
import warnings
from collections.abc import Iterator
from types import ModuleType
from typing import NamedTuple, Self

import numpy as np
from scipy import special, stats

from ..job import NUM_STARTS

MOST_R_HAT = 1.05
LEAST_ESS = 100
STRICT_R_HAT = 1.01
LEAST_DRAWS = 8
_TAILS = (0.05, 0.95)
_MANY_CHAINS, _SHORT_CHAIN = 4 * NUM_STARTS, 250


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


def _are_many_and_short(draws: np.ndarray) -> bool:
    return len(draws) >= _MANY_CHAINS and draws.shape[1] < _SHORT_CHAIN


def r_hat(draws: np.ndarray) -> float:
    """The rank-normalised R̂ of (chain, draw) values: split, or nested for many short chains."""
    if not _is_measurable(draws):
        return np.nan
    if len(draws) == 1:
        draws = draws[0, draws.size % 2 :].reshape(2, -1)
    with np.errstate(all="ignore"):
        if not _are_many_and_short(draws):
            return float(import_arviz().rhat(draws))
        folded = np.abs(draws - np.median(draws))
        bulk, tails = (_nested_r_hat(_normal_scores(x)) for x in (draws, folded))
        return float(np.fmax(bulk, tails))


def ess(draws: np.ndarray, method: str = "bulk") -> float:
    """The "bulk" or the "tail" effective sample size of (chain, draw) values."""
    if not _is_measurable(draws):
        return np.nan
    if not _are_many_and_short(draws):
        options = {"prob": _TAILS} if method == "tail" else {}
        return float(import_arviz().ess(draws, method=method, **options))
    if method == "tail":
        return min(_ess_between_chains(draws <= end) for end in np.quantile(draws, _TAILS))
    return _ess_between_chains(_normal_scores(draws))


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    ranks = stats.rankdata(draws).reshape(draws.shape)
    return special.ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))


def _nested_r_hat(draws: np.ndarray) -> float:
    """Compare the superchains, each of which pools the chains that share a start."""
    superchains = [draws[first::NUM_STARTS] for first in range(NUM_STARTS)]
    between = np.var([each.mean() for each in superchains], ddof=1)
    return np.sqrt(1 + between / np.mean([each.var(ddof=1) for each in superchains]))


def _ess_between_chains(draws: np.ndarray) -> float:
    """The variance of one draw over that of the mean of all, which the chains' means give."""
    of_mean, most = draws.mean(axis=1).var(ddof=1) / len(draws), draws.size * np.log10(draws.size)
    return float(min(draws.var() / of_mean, most) if of_mean > 0 else draws.size)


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
