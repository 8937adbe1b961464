"""Line up the variants of several panels, whose names and allele codes may differ."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .. import _pairing, _variants
from .._frequencies import similarity_of
from .._linkage import Linkage
from .._panels import DESCRIPTION
from .naming import about

_LEAST_SHARED = 0.05  # Of the smaller side's variants.


class Lineup(NamedTuple):
    """Where each variant of the union stands in one panel.

    Attributes:
        rows: Its row there, or −1 if the panel lacks it.
        signs: 1 if the panel counts the union's allele, and −1 if the other.
    """

    rows: np.ndarray
    signs: np.ndarray

    def spread(self, values: np.ndarray, fill: float = np.nan) -> np.ndarray:
        """Values for the panel's variants, in the union's order."""
        return np.where(self.rows >= 0, np.asarray(values)[self.rows], fill)


def line_up(linkages: dict[str, Linkage], has_z: dict[str, np.ndarray]) -> dict[str, Lineup]:
    """The variants for which any study has a z, in the genome's order if their places are known.

    A variant whose alleles cannot be matched to those of its namesake in an earlier panel is left
    out of the later one.
    """
    places: dict[str, np.ndarray] = {}
    union, signs = pd.DataFrame(), {}
    for name, linkage in linkages.items():
        panel = linkage._variants[[*DESCRIPTION, "frequency"]]
        place, sign, is_new = _paired(name, panel, union, linkage.size, list(places))
        place[is_new] = len(union) + np.arange(is_new.sum())
        union = _variants.respelt(pd.concat([union, panel[is_new]], ignore_index=True))
        places[name], signs[name] = place, sign
    kept = np.unique(np.concatenate([places[name][has_z[name]] for name in linkages]))
    kept = kept[kept >= 0]
    if union.position.notna().all():
        keys = union.position.to_numpy()[kept], pd.factorize(union.chromosome)[0][kept]
        kept = kept[np.lexsort(keys)]

    def lineup(name: str) -> Lineup:
        rows, own = np.full(len(union), -1), np.flatnonzero(places[name] >= 0)
        rows[places[name][own]] = own
        return Lineup(rows[kept], signs[name][rows[kept]])

    return {name: lineup(name) for name in linkages}


def _paired(
    name: str, panel: pd.DataFrame, union: pd.DataFrame, size: int, earlier: list[str]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each of a panel's variants' place in the union or −1, its sign, and whether it is new."""
    place, sign = np.full(len(panel), -1), np.ones(len(panel), int)
    if not earlier:
        return place, sign, np.ones(len(panel), bool)
    others = " and ".join(map(repr, earlier))
    if any(x.variant.isna().all() for x in (panel, union)) and any(
        x.position.isna().all() for x in (panel, union)
    ):
        if len(panel) != len(union):
            fault = (
                f"its panel has {len(panel):,} variants, and that of {others} has {len(union):,}"
            )
            raise ValueError(
                about(name, f"{fault}, with no identifiers or positions to match them by. ")
                + "Build each LD reference with its `variants`."
            )
        return np.arange(len(panel)), sign, np.zeros(len(panel), bool)
    pairs = _pairing.candidates(panel, union, {})
    _check_builds(name, pairs, union, min(len(panel), len(union)), others)
    is_taken = _variants.identifiers(panel.variant).isin(
        _variants.identifiers(union.variant).dropna()
    )
    is_taken = is_taken.to_numpy(bool, copy=True)
    if any(x.effect_allele.isna().all() for x in (panel, union)):
        pairs = pairs.drop_duplicates("row").drop_duplicates("place").assign(sign=1)
    else:
        alleles = _pairing.AlleleSigns.of(pairs, union)
        is_taken[pairs.row[(alleles.direct != 0) | (alleles.across != 0)]] = True
        count, pairs = (
            pairs.row.nunique(),
            _pairing.resolved(pairs, alleles, _strands(alleles, size), 1, {}),
        )
        if 2 * len(pairs) < count:
            raise ValueError(
                about(name, f"its panel has other alleles than that of {others} at most of the ")
                + "variants that they share. Check the panels' builds and their allele codes."
            )
    place[pairs.row], sign[pairs.row] = pairs.place, pairs.sign
    return place, sign, (place < 0) & ~is_taken


def _strands(alleles: _pairing.AlleleSigns, size: int) -> np.ndarray:
    """The sign of each A/T or C/G variant, or 0 if nothing shows it.

    Panels that have all their other variants on one strand are taken to have these too. Otherwise
    the frequencies tell, but only within an ancestry.
    """
    alike = similarity_of(*alleles.frequencies(), size)
    by_frequency = alleles.by_frequency * (alike is not None and not alike.is_distant)
    for signs in (alleles.direct, alleles.across):
        if signs[alleles.certain != 0].all():
            return np.where(by_frequency != 0, by_frequency, signs)
    return by_frequency


def _check_builds(
    name: str, pairs: pd.DataFrame, union: pd.DataFrame, count: int, others: str
) -> None:
    """Raise if a panel shares few of the `count` variants that it could, or has them elsewhere."""
    remedy = "Lift the panels over to one genome build, and build their LD references again."
    if (shared := pairs.row.nunique()) < _LEAST_SHARED * count:
        raise ValueError(
            about(name, f"its panel shares only {shared:,} variants with that of {others}. They ")
            + f"may name variants differently, and be on different genome builds. {remedy}"
        )
    own, known = pairs.position.to_numpy(float), union.position.to_numpy(float)[pairs.place]
    differ = (own != known)[(own > 0) & (known > 0)]
    if 2 * differ.sum() > len(differ):
        raise ValueError(
            about(name, f"its panel has {differ.mean():.0%} of the variants at other positions ")
            + f"than that of {others} has, so they are on different genome builds. {remedy}"
        )
