"""A block with little LD, taken as its separate clusters of linked variants.

Among unlinked variants, all of a panel's correlations are chance. Keeping them would blur every z
with all the others, and the allowance for that would pass much of the heritability off as noise.
"""

import numpy as np
from scipy import linalg, sparse

from ._mismatch import Agreement, BlockRegression, rows_of
from ._roots import Root, root_of, taper

_MOST_IGNORED = 0.03  # Of a variant's LD score, the real part that may lie outside its cluster.


def clusters_of(S: np.ndarray, cm: np.ndarray, size: int) -> np.ndarray | None:
    """Each variant's cluster, from a block's Sᵀ; or None if the block should stay whole.

    Two variants are linked if their correlation is more than chance would give any pair. A block
    stays whole if most of it is one cluster, or if the lesser correlations add up to more than
    chance.
    """
    squares = ((single := S.astype(np.float32)) @ single.T) ** 2
    is_linked = sparse.csr_array(squares > (4 * np.log(len(S)) + 4) / size)
    labels = sparse.csgraph.connected_components(is_linked, directed=False)[1]
    if 2 * np.bincount(labels).max() > len(S):
        return None
    real = (squares - taper(cm, size) ** 2 / (size - 1))[labels[:, None] != labels].sum() / len(S)
    return labels if real < _MOST_IGNORED else None


def rows_by_cluster(
    S: np.ndarray, z: np.ndarray, n: np.ndarray, size: int, labels: np.ndarray
) -> BlockRegression:
    """A block's regression with no correlation between its clusters."""
    sizes = np.bincount(labels)
    alone = np.flatnonzero(sizes[labels] == 1)
    members, parts = [alone], [_unlinked(z[alone], n[alone])]
    for own in (np.flatnonzero(labels == k) for k in np.flatnonzero(sizes > 1)):
        root = root_of(S[own] @ S[own].T, np.zeros(len(own)), size, in_sample=True).floats()
        members.append(own)
        parts.append(rows_of(root, z[own], n[own], size, in_sample=False))
    order, shares = np.argsort(np.concatenate(members)), [len(x) / len(z) for x in members]
    X = linalg.block_diag(*(part.X.floats() for part in parts))[order]
    y, weights = (np.concatenate([getattr(x, name) for x in parts]) for name in ("y", "weights"))
    signal, excess, is_outlier, linked, paired = zip(*(x.agreement for x in parts), strict=True)
    means = np.array([signal, excess, [part.nugget for part in parts]]) @ shares
    outliers = np.concatenate(is_outlier)[order]
    agreement = Agreement(means[0], means[1], outliers, sum(linked), sum(paired))
    return BlockRegression(Root.rounded(X), y, weights, means[2], agreement)


def _unlinked(z: np.ndarray, n: np.ndarray) -> BlockRegression:
    """Variants in LD with no other. Each z measures its own effect, whatever the panel."""
    agreement = Agreement(0.0, 0.0, np.zeros(len(z), bool), 0.0, 0.0)
    return BlockRegression(Root(np.eye(len(z)), np.ones(len(z))), z / n**0.5, n, 0.0, agreement)
