"""The design matrix: products and weighted Gram matrices, whatever holds the numbers."""

from .blocks import Blocks
from .build import adopt, make_design, renewed_design
from .design import Design, is_native
from .gram import panel_limit
from .host import GAP, aligned_zeros, compact, row_slices, stored_dtype
from .pieces import Pieces
from .sharded import is_sharded
from .sparse import Sparse
from .storage import pick, spread
