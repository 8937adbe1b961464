"""What every move shares: the state and its working form, the accept step, and the combinators."""

from . import gaussian
from .combinators import Around, Deferred, Repeat, Sometimes, as_move, kernel
from .compose import acceptance_rates, chain, repeat, sometimes
from .costs import Costs, count_of
from .focus import Focus, choose, focus_size, focused
from .lines import Line, along_fit, scaled
from .metropolis import metropolis
from .move import Chain, DrawLatents, Kernel, Move, PlannedMoves
from .run import check_model, info_of, run, to_work
from .state import Adaptation, GibbsInfo, GibbsState
from .status import Status
from .terms import drawn_apart, on_each_term, on_sparse_term, together
from .work import Step, Work, in_turn, looped
