"""What the survey finds, and the sample of rows on which it works."""

from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from .._checks import is_traced
from .._coordinates import Partners
from .._design import Blocks, Design
from .._pytree import Pytree, static
from .anchor import Anchor
from .correlations import Columns
from .partners import find_partners, no_partners, partners_in_blocks
from .stiffness import foresee

_LEAST_ROWS = 2048
_ENTRIES = 2e6
_MOST_DRAG = 5.0


class Hints(NamedTuple):
    """What a fit of the unshrunk columns alone has shown."""

    z: Array  # The working response.
    appeal: Array  # How much y favours each column.
    drag: Array  # About how many times the family's augmentation slows a scan.


class Survey(Pytree):
    """What a model keeps of it.

    Attributes:
        partners: For the swaps.
        stiff: Whether sweeps would crawl, so that decompositions pay.
        low_rank: Whether, besides, `FEW_DIRECTIONS` hold 99% of the columns' variance.
        drags: Whether the family's augmentation would be slow, so that the real likelihood pays.
        one_sided: A mask of the columns that need slides, if any does.
        anchor: A quadratic that is close to the log-likelihood, if one was found.
    """

    partners: Partners
    stiff: bool = static()
    low_rank: bool = static()
    drags: bool = static()
    one_sided: Array | None = None
    anchor: Anchor | None = None

    def outdated(self) -> "Survey":
        """For a model whose y, offset or family has changed."""
        return self._with(anchor=self.anchor and self.anchor._with(is_current=np.False_))


def is_at_hand(tree: Any) -> bool:
    """Whether NumPy can read it: nothing in it is traced, or lies in another process."""
    leaves = jax.tree.leaves(tree)
    return not is_traced(leaves) and all(getattr(x, "is_fully_addressable", True) for x in leaves)


def survey(X: Design, unshrunk: Array, hints: Hints) -> Survey:
    """Data that are not at hand are passed over."""
    (n, p), (z, appeal, drag) = X.shape, hints
    drags = not is_traced(drag) and bool(np.asarray(drag) > _MOST_DRAG)
    if not is_at_hand((X, z, unshrunk, appeal)):
        return Survey(no_partners(p), stiff=False, low_rank=False, drags=drags)
    chosen = np.arange(p) if X.chosen is None else np.asarray(X.chosen)
    if isinstance(X.storage, Blocks):  # A sample of its rows would say little.
        partners = jax.device_put(partners_in_blocks(X.storage, chosen))
        return Survey(partners, stiff=False, low_rank=False, drags=drags)
    count = int(min(max(_ENTRIES * n / X.storage.num_entries, _LEAST_ROWS), n))
    rows = np.sort(np.random.default_rng(0).choice(n, count, replace=False))
    sample = X.storage.on_host(rows if count < n else slice(None))
    columns = Columns(sample, chosen)
    return Survey(
        jax.device_put(find_partners(columns, np.asarray(appeal))),
        *foresee(columns, np.asarray(z)[rows], np.asarray(unshrunk)[rows], n),
        drags,
    )
