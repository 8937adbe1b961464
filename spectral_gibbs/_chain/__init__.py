"""What every move shares: the state, its working form, status codes and ways to compose moves."""

from .run import run
from .state import GibbsInfo, GibbsState, Tuning
from .status import Status
from .work import Move, Work, chain, repeated, sometimes

__all__ = [
    "GibbsInfo",
    "GibbsState",
    "Move",
    "Status",
    "Tuning",
    "Work",
    "chain",
    "repeated",
    "run",
    "sometimes",
]
