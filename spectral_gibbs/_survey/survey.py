"""What the survey finds, and the sample of rows on which it works."""

from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from .._checks import is_traced
from .._coordinates import Partners
from .._design import Design
from .._pytree import Pytree, static
from .correlations import Columns
from .partners import find_partners, no_partners
from .stiffness import foresee

_LEAST_ROWS = 2048
_ENTRIES = 2e6
_MOST_DRAG = 5.0
_LEAST_PLATEAU_ROWS = 2000  # With fewer, a slab leaves a one-sided column only a short plateau.


class Hints(NamedTuple):
    """What a fit of the unshrunk columns alone has shown."""

    z: Array  # The working response.
    appeal: Array  # How much y favours each column.
    drag: Array  # About how many times the family's augmentation slows a scan.
    one_sided: Array


class Survey(Pytree):
    """What a model keeps of it.

    Attributes:
        partners: For the swaps.
        one_sided: A mask of the columns that need slides, or None if none does.
        stiff: Whether sweeps would crawl, so that decompositions pay.
        low_rank: Whether, besides, `FEW_DIRECTIONS` hold 99% of the columns' variance.
        drags: Whether the family's augmentation would be slow, so that the real likelihood pays.
    """

    partners: Partners
    one_sided: Array | None
    stiff: bool = static()
    low_rank: bool = static()
    drags: bool = static()


def survey(X: Design, unshrunk: Array, hints: Hints) -> Survey:
    """Data that are traced or remote are passed over."""
    (n, p), (z, appeal, drag, one_sided) = X.shape, hints
    leaves: list[Any] = jax.tree.leaves((X, z, unshrunk, appeal))
    drags = not is_traced(drag) and bool(np.asarray(drag) > _MOST_DRAG)
    if is_traced(leaves) or not all(getattr(x, "is_fully_addressable", True) for x in leaves):
        return Survey(no_partners(p), None, stiff=False, low_rank=False, drags=drags)
    count = int(min(max(_ENTRIES * n / X.storage.num_entries, _LEAST_ROWS), n))
    rows = np.sort(np.random.default_rng(0).choice(n, count, replace=False))
    sample = X.storage.on_host(rows if count < n else slice(None))
    columns = Columns(sample, np.arange(p) if X.chosen is None else np.asarray(X.chosen))
    has_plateaus = n >= _LEAST_PLATEAU_ROWS and np.asarray(one_sided).any()
    return Survey(
        jax.device_put(find_partners(columns, np.asarray(appeal))),
        jax.device_put(np.asarray(one_sided)) if has_plateaus else None,
        *foresee(columns, np.asarray(z)[rows], np.asarray(unshrunk)[rows], n),
        drags,
    )
