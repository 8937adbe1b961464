"""Fine-mapping: the groups of variants that have an effect between them, block by block."""

import numpy as np
import pandas as pd

from .._data import BlockDiagonal
from .._fit import Posterior, describe_group, find_groups, group_table, interval_ends
from ._draws import effect_draws
from ._study import Study


class BlockEffects:
    """The `Effects` of one LD block's variants. No group could reach beyond it."""

    patience = 10  # A genome has thousands of blocks, each with few effects.

    def __init__(self, draws: np.ndarray, root: np.ndarray, sd: np.ndarray) -> None:
        """Take the draws as (draw, variant), the block's part of X, and the genotypes' spread."""
        self._draws, self.spread = np.ascontiguousarray(draws.T), sd
        self.means, self.evidence = draws.mean(axis=0), np.abs(draws).mean(axis=0)
        columns = (root / np.maximum(np.linalg.norm(root, axis=0), 1e-30)).astype(np.float32)
        self._correlations = np.clip(columns.T @ columns, -1, 1)
        np.fill_diagonal(self._correlations, 1)

    def draws(self, places: np.ndarray) -> np.ndarray:
        return self._draws[places]

    def credible(self, level: float) -> np.ndarray:
        ends, found = interval_ends(level), np.zeros(len(self.means), bool)
        rarer = np.minimum(np.sum(self._draws <= 0, axis=1), np.sum(self._draws >= 0, axis=1))
        likely = np.flatnonzero(rarer <= ends[0] * self._draws.shape[1] + 1)
        lower, upper = np.quantile(self._draws[likely], ends, axis=1)
        found[likely] = (lower > 0) | (upper < 0)
        return found

    def correlations(self, places: np.ndarray) -> np.ndarray:
        return self._correlations[places][:, places]

    def with_combination(self, places: np.ndarray, weights: np.ndarray) -> np.ndarray:
        products = weights.astype(np.float32) @ self._correlations[places]
        return products / np.sqrt(max(products[places] @ weights, 1e-30))


def findings(study: Study, posterior: Posterior, level: float) -> pd.DataFrame:
    """The table that `Fit.select_groups` returns."""
    X, sd, found = posterior.job.X, study.variants.sd.to_numpy(), []
    assert isinstance(X, BlockDiagonal)
    for _, columns, root in X.blocks():
        effects = BlockEffects(effect_draws(posterior, columns), root, sd[study.used[columns]])
        for group in find_groups(effects, level):
            rows, strength = study.used[columns[group.places]], effects.evidence[group.places].sum()
            found.append((strength, rows, describe_group(effects, group, level)))
    found.sort(key=lambda each: -each[0])
    table = group_table("variants", [(study.labels(rows), *values) for _, rows, values in found])
    positions = [study.variants.position.to_numpy()[rows] for _, rows, _ in found]
    leads = study.variants.iloc[[rows[0] for _, rows, _ in found]].reset_index(drop=True)
    return table.assign(
        effect_allele=leads.effect_allele,
        chromosome=leads.chromosome,
        start=np.array(list(map(np.min, positions)), float),
        end=np.array(list(map(np.max, positions)), float),
        block=leads.block,
        disagrees=study.blocks.disagrees.loc[leads.block].to_numpy(bool),
        rows=pd.Series([rows for _, rows, _ in found], dtype=object),
    )
