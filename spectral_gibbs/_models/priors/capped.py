"""What the priors that may have a slab share."""

import dataclasses
from typing import Any

from ..._values.checks import check_positive
from .base import LocalPrior
from .slab import Slab


class Capped(LocalPrior):
    """A prior that may have a slab, of a fixed or a sampled scale."""

    slab_scale: Any = dataclasses.field(default=None, kw_only=True)
    slab_df: Any = dataclasses.field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.slab_scale is not None:
            check_positive("slab_scale", self.slab_scale)
        if self.slab_df is not None:
            check_positive("slab_df", self.slab_df)
            if self.slab_scale is None:
                raise ValueError("`slab_df` needs a `slab_scale`, such as 2. Add one, or drop it.")

    def _slab(self) -> Slab:
        return Slab(self.slab_scale, self.slab_df)
