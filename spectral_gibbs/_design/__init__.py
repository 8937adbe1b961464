"""The design matrix: products and weighted Gram matrices, whatever holds the numbers."""

from .build import aligned_empty, aligned_transpose, make_design, stored_dtype
from .design import Design
from .gram import panel_limit
from .sharded import is_sharded
from .storage import Blocks, block_size, contiguous_order

__all__ = [
    "Blocks",
    "Design",
    "aligned_empty",
    "aligned_transpose",
    "block_size",
    "contiguous_order",
    "is_sharded",
    "make_design",
    "panel_limit",
    "stored_dtype",
]
