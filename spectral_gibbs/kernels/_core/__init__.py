"""What every move is built from.

A public kernel takes a `GibbsState` and a `Model`. Inside it, moves pass a `Work` (the state, split
into the parts that they need) and a `Target` (the model, likewise). Read `work`, then `move`.

`terms` and `focus` each present a smaller regression to a move, as a `Work` and a `Target` of its
own. So a move is written for one prior on all its columns, and knows nothing of sums or of a focus.
"""

from .changes import COEFFICIENTS, GLOBAL_SCALES, SWEPT, Names
from .combinators import Deferred, IfNeeded, Repeat, Sometimes, Wrapper
from .compose import acceptance_rates, chain, repeat, sometimes, with_model
from .costs import Costs, rounded
from .focus import Focus, choose, focus_size, focused
from .functions import as_move, declare_changes, kernel
from .gaussian import collapse, collapse_tall, complete, draw_unshrunk, working_regression
from .lines import along_fit, scaled, slab_factor
from .move import Chain, DrawLatents, Kernel, Move, PlannedMoves, Setting
from .run import check_model, info_of, run, to_work
from .state import Adaptation, GibbsInfo, GibbsState
from .status import Status
from .terms import on_each_term, on_each_term_of, on_sparse_term, sparse_term, split_terms
from .views import Hold
from .work import Step, Work, in_turn, looped, metropolis
