"""The design matrix: products and weighted Gram matrices, whatever holds the numbers."""

from .build import aligned_transpose, make_design, stored_dtype
from .design import Design
from .storage import Blocks, block_size, contiguous_order

__all__ = [
    "Blocks",
    "Design",
    "aligned_transpose",
    "block_size",
    "contiguous_order",
    "make_design",
    "stored_dtype",
]
