"""What every move shares: the state and its working form, the accept step, and the combinators."""

from .combinators import Chosen, Repeat, Sometimes, as_move, kernel
from .costs import Costs
from .metropolis import metropolis
from .move import Chain, Kernel, Latents, Move
from .state import GibbsInfo, GibbsState, Tuning
from .status import Status
from .terms import on_each_term, on_sparse_term
from .work import Step, Work, in_turn, looped

__all__ = [
    "Chain",
    "Chosen",
    "Costs",
    "GibbsInfo",
    "GibbsState",
    "Kernel",
    "Latents",
    "Move",
    "Repeat",
    "Sometimes",
    "Status",
    "Step",
    "Tuning",
    "Work",
    "as_move",
    "in_turn",
    "kernel",
    "looped",
    "metropolis",
    "on_each_term",
    "on_sparse_term",
]
