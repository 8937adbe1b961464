"""The studies' regressions as one block-diagonal X, in which each has a column for every variant.

The prior is on allelic effects, times the variant's typical standard deviation in the panels. X's
`factor` turns that into a study's own effect of one standard deviation, which a run records.
"""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._data import BlockDiagonal, Header
from ..._linalg.design import aligned_zeros
from ..._models.families.summaries import Summaries
from .. import _variants
from .._study import Study
from .union import Lineup


class Prepared(NamedTuple):
    """A study's regression on its own panel's variants, as `prepare` gives it."""

    study: Study
    X: BlockDiagonal
    outcome: dict[str, Any]


class Stack(NamedTuple):
    """The studies on the union's variants, and all their regressions.

    Attributes:
        signs: For each study, 1 where its table has the union's allele, and −1 where the other.
    """

    studies: dict[str, Study]
    signs: dict[str, np.ndarray]
    X: BlockDiagonal
    outcome: dict[str, Any]


def stack(prepared: dict[str, Prepared], lineups: dict[str, Lineup]) -> Stack:
    """Join the regressions in their order. It empties `prepared`, so that no X is held twice."""
    names, regressions = list(prepared), [each.X for each in prepared.values()]
    columns = {name: _with_columns(prepared[name].X, lineups[name]) for name in names}
    has_column = np.array([lineup.rows >= 0 for lineup in columns.values()])
    squares = [columns[x].spread(prepared[x].study.variants.sd ** 2, 0.0) for x in names]
    typical_sd = np.sqrt(np.sum(squares, axis=0) / has_column.sum(axis=0))
    sources = has_column.argmax(axis=0)  # The first study that has a column for each variant.
    source_signs = np.choose(sources, [lineup.signs for lineup in columns.values()])
    described = _described(prepared, columns, sources)
    studies, signs, factors = {}, {}, []
    for k, name in enumerate(names):
        study = _on_union(prepared[name].study, lineups[name], described)
        studies[name] = study._replace(fitted_with=(*names[:k], *names[k + 1 :]))
        signs[name] = np.where(study.is_borrowed, source_signs, lineups[name].signs)
        own = np.where(has_column[k], k, sources)
        untagged = _untagged_shares(regressions, [*columns.values()], own, k)
        factors.append(signs[name] * untagged * study.used_variants.sd.to_numpy() / typical_sd)
    del regressions
    outcome = prepared[names[0]].outcome | {
        "y": np.concatenate([each.outcome["y"] for each in prepared.values()]),
        "family": Summaries(
            weights=np.concatenate([x.outcome["family"].weights for x in prepared.values()])
        ),
    }
    X = dataclasses.replace(_joined(prepared, columns), factor=np.concatenate(factors))
    return Stack(studies, signs, X, outcome)


def _with_columns(X: BlockDiagonal, lineup: Lineup) -> Lineup:
    """The lineup of only the variants that have a column in a study's regression."""
    return lineup._replace(rows=np.where(lineup.spread(X.stops > X.starts, 0), lineup.rows, -1))


def _described(
    prepared: dict[str, Prepared], columns: dict[str, Lineup], sources: np.ndarray
) -> pd.DataFrame:
    """The union's variants, each as the panel of its source has it, but in no block."""
    parts = []
    for k, (name, each) in enumerate(prepared.items()):
        places = np.flatnonzero(sources == k)
        parts.append(each.study.variants.iloc[columns[name].rows[places]].set_axis(places))
    return pd.concat(parts).sort_index().assign(block=-1)


def _on_union(study: Study, lineup: Lineup, described: pd.DataFrame) -> Study:
    """A study that uses the union's variants. Those that its panel lacks follow its own."""
    lacking, used = np.flatnonzero(lineup.rows < 0), lineup.rows.copy()
    used[lacking] = len(study.variants) + np.arange(len(lacking))
    variants = pd.concat([study.variants, described.iloc[lacking]], ignore_index=True)
    is_constant = variants.block.to_numpy()[used] < 0  # A weight needs some spread to go by.
    variants.loc[used[is_constant], "sd"] = described.sd.to_numpy()[is_constant]
    padding = np.full(len(lacking), np.nan)
    names = "z", "n", "ld_scores"
    values: Any = {x: np.append(getattr(study.matched, x), padding) for x in names}
    return study._replace(
        variants=_variants.respelt(variants),
        matched=study.matched._replace(**values),
        used=used,
        is_outlier=np.pad(study.is_outlier, (0, len(lacking))),
        num_borrowed=len(lacking),
    )


def _untagged_shares(
    regressions: list[BlockDiagonal], lineups: list[Lineup], sources: np.ndarray, k: int
) -> np.ndarray:
    """How much of each variant's effect belongs in study k's score. It is 1 for its own.

    Its own variants take up the effect of one that it lacks, as far as they are linked to that.
    To count the effect twice would spoil the score, so only 1 − r² of it is kept, for the greatest
    r² with one of them in the source's panel.
    """
    shares = np.ones(len(sources))
    for source in np.unique(sources[sources != k]):
        X, rows = regressions[source], lineups[source].rows
        places = np.full(X.shape[1], -1)
        places[rows[rows >= 0]] = np.flatnonzero(rows >= 0)
        for _, columns, root in X.blocks():
            own = np.where(places[columns] >= 0, sources[places[columns]], -1)
            if (own == source).any() and (own == k).any():
                root = (root / np.maximum(np.linalg.norm(root, axis=0), 1e-30)).astype(np.float32)
                squares = (root[:, own == source].T @ root[:, own == k]) ** 2
                shares[places[columns[own == source]]] = np.maximum(1 - squares.max(axis=1), 0)
    return shares


def _joined(prepared: dict[str, Prepared], lineups: dict[str, Lineup]) -> BlockDiagonal:
    values = aligned_zeros((sum(each.X.values.size for each in prepared.values()),), np.int16)
    parts, first, top = [], 0, 0
    for name in list(prepared):
        X, spread = prepared.pop(name).X, lineups[name].spread
        values[first : first + X.values.size] = X.values
        places = X.starts + first, X.stops + first, X.tops + top, X.steps
        parts.append([spread(x, 0) for x in places])
        first, top = first + X.values.size, top + X.num_rows
    starts, stops, tops, steps = map(np.concatenate, zip(*parts, strict=True))
    own = {"values": values, "starts": starts, "stops": stops, "tops": tops, "steps": steps}
    return BlockDiagonal.unstandardized(Header(len(steps)), len(steps), **own, num_rows=top)
