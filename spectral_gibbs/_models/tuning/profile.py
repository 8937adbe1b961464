"""What the survey finds, and the sample of rows on which it works."""

from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from ..._linalg.coordinates.swaps import Partners
from ..._linalg.design.blocks import Blocks
from ..._linalg.design.design import Design
from ..._platform.pytree import Pytree, static
from ..._values.checks import is_traced
from .conditioning import foresee
from .correlations import SampledColumns
from .laplace import LaplaceSurrogate
from .partners import find_partners, no_partners, partners_in_blocks

_LEAST_ROWS = 2048
_ENTRIES = 2e6
_MOST_INEFFICIENCY = 5.0


class Hints(NamedTuple):
    """What a fit of the unshrunk columns alone has shown."""

    z: Array  # The working response.
    selection_weights: Array  # How much y favours each column.
    inefficiency: Array  # About how many times the family's augmentation slows a scan.


class DataProfile(Pytree):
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
    is_ill_conditioned: bool = static()
    is_low_rank: bool = static()
    augmentation_is_slow: bool = static()
    quasi_separated: Array | None = None
    laplace: LaplaceSurrogate | None = None

    def outdated(self) -> "DataProfile":
        """For a model whose y, offset or family has changed."""
        return self._with(laplace=self.laplace and self.laplace._with(is_current=np.False_))


def is_at_hand(tree: Any) -> bool:
    """Whether NumPy can read it: nothing in it is traced, or lies in another process."""
    leaves = jax.tree.leaves(tree)
    return not is_traced(leaves) and all(getattr(x, "is_fully_addressable", True) for x in leaves)


def survey(X: Design, unshrunk: Array, hints: Hints) -> DataProfile:
    """Data that are not at hand are passed over."""
    (n, p), (z, selection_weights, inefficiency) = X.shape, hints
    augmentation_is_slow = not is_traced(inefficiency) and bool(
        np.asarray(inefficiency) > _MOST_INEFFICIENCY
    )
    if not is_at_hand((X, z, unshrunk, selection_weights)):
        return DataProfile(
            no_partners(p),
            is_ill_conditioned=False,
            is_low_rank=False,
            augmentation_is_slow=augmentation_is_slow,
        )
    chosen = np.arange(p) if X.chosen is None else np.asarray(X.chosen)
    if isinstance(X.storage, Blocks):  # A sample of its rows would say little.
        partners = jax.device_put(partners_in_blocks(X.storage, chosen))
        return DataProfile(
            partners,
            is_ill_conditioned=False,
            is_low_rank=False,
            augmentation_is_slow=augmentation_is_slow,
        )
    count = int(min(max(_ENTRIES * n / X.storage.num_entries, _LEAST_ROWS), n))
    rows = np.sort(np.random.default_rng(0).choice(n, count, replace=False))
    sample = X.storage.on_host(rows if count < n else slice(None))
    columns = SampledColumns(sample, chosen)
    return DataProfile(
        jax.device_put(find_partners(columns, np.asarray(selection_weights))),
        *foresee(columns, np.asarray(z)[rows], np.asarray(unshrunk)[rows], n),
        augmentation_is_slow,
    )
