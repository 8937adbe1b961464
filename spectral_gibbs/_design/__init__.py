"""The design matrix: products and weighted Gram matrices, whatever holds the numbers."""

from .build import aligned_empty, aligned_transpose, make_design, stored_dtype
from .design import Design
from .gram import panel_limit
from .sharded import is_sharded
from .sparse_plan import planning_bytes
from .storage import BLOCK_SIZE, block_of

__all__ = [
    "BLOCK_SIZE",
    "Design",
    "aligned_empty",
    "aligned_transpose",
    "block_of",
    "is_sharded",
    "make_design",
    "panel_limit",
    "planning_bytes",
    "stored_dtype",
]
