"""What a fit keeps of its study and its panel, beside the regression."""

import os
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from .._fit import check_keys
from .._models.families.summaries import Summaries
from .._models.priors.base import LocalPrior
from .._models.priors.horseshoe import Horseshoe
from .._models.priors.ridge import Ridge
from .._models.values import resolve_prior
from .._platform.files import as_path
from .._values.levels import Coded, check_groups, read_groups
from . import _variants
from ._annotations import read_annotations
from ._confounding import Confounding
from ._frequencies import Similarity
from ._linkage_file import decode_column, encode_column
from ._matching import Matched

# The names under which a saved fit or a pickle holds a study.
_STORED = "variants panel_size z n counts similarity used blocks is_outlier confounding joint"


class Study(NamedTuple):
    """A study as it was fitted.

    Attributes:
        variants: The LD reference's table of them. `matched` and `is_outlier` go by its rows.
        used: The row of each column of the regression.
        blocks: The table that `Fit.blocks` returns.
        fitted_with: The names of the other studies in a joint fit.
        num_borrowed: How many variants of those its own panel lacks. They end its `variants`.
    """

    variants: pd.DataFrame
    panel_size: int
    matched: Matched
    used: np.ndarray
    blocks: pd.DataFrame
    is_outlier: np.ndarray
    confounding: Confounding
    fitted_with: tuple[str, ...] = ()
    num_borrowed: int = 0

    @property
    def used_variants(self) -> pd.DataFrame:
        return self.variants.iloc[self.used]

    @property
    def is_borrowed(self) -> np.ndarray:
        """Which of the used variants only another study's panel has."""
        return self.used >= len(self.variants) - self.num_borrowed

    @property
    def frequencies(self) -> np.ndarray:
        """Those of the used variants in the study's own panel, with NaN for the borrowed."""
        return np.where(self.is_borrowed, np.nan, self.variants.frequency.to_numpy()[self.used])

    def labels(self, rows: np.ndarray) -> list[Any]:
        """Some variants' identifiers, or their row numbers if they have none."""
        names = self.variants.variant.iloc[rows]
        return [row if pd.isna(name) else name for row, name in names.items()]

    def row_of(self, variant: Any) -> int:
        """The row of a used variant, from what `labels` gives for it."""
        names, wanted = self.variants.variant.iloc[self.used], str(variant).strip().lower()
        found = names.index[names.str.lower().fillna(names.index.to_series().astype(str)) == wanted]
        if not len(found):
            raise ValueError(
                f"`variant` is {variant!r}, which is not among those that the fit used, such as "
                f"{self.labels(self.used[:1])[0]!r}. `weights()` lists them."
            )
        return int(found[0])

    def prior(self, given: Any) -> LocalPrior:
        """A user's prior, with its defaults filled in as for the study's people as rows."""
        n = np.nanmedian(self.matched.n[self.used])
        given = Horseshoe() + Ridge() if given is None else given
        return resolve_prior(given, Summaries(), n, len(self.used))

    def groups(self, given: Any) -> Coded:
        """The groups of the used variants, from a user's `scale_groups`."""
        names = self.variants.variant
        if isinstance(given, str | os.PathLike):
            path = as_path("scale_groups", given)
            given = read_annotations(path, names.astype("string").fillna(""))
        names = [] if names.isna().any() else names.tolist()
        codes, labels = read_groups(given, names, np.ones(len(self.variants), bool))
        groups = Coded(codes[self.used], labels)
        check_groups(groups, (), np.array(names or range(len(codes)), object)[self.used])
        return groups

    def fields(self) -> dict[str, Any]:
        """The study under its stored names, as arrays and plain values."""
        z, n, counts, similarity, *_ = self.matched
        values = _encoded(self.variants), self.panel_size, z, n, counts.to_dict()
        others = self.used, _encoded(self.blocks.reset_index()), self.is_outlier
        every = (
            *values,
            similarity and tuple(similarity),
            *others,
            tuple(self.confounding),
            (self.fitted_with, self.num_borrowed),
        )
        return dict(zip(_STORED.split(), every, strict=True))

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> Self:
        """The inverse of `fields`."""
        check_keys(fields, _STORED.split(), "study")
        counts, similarity = pd.Series(fields["counts"], name="count"), fields["similarity"]
        variants, blocks = (
            _variants.respelt(_decoded(fields["variants"])),
            _decoded(fields["blocks"]),
        )
        blocks["chromosome"] = blocks.chromosome.astype(object).astype(variants.chromosome.dtype)
        return cls(
            variants,
            fields["panel_size"],
            Matched(fields["z"], fields["n"], counts, similarity and Similarity(*similarity)),
            fields["used"],
            blocks.set_index("block"),
            fields["is_outlier"],
            Confounding(*fields["confounding"]),
            *fields["joint"],
        )


def _encoded(table: pd.DataFrame) -> dict[Any, np.ndarray]:
    return {name: encode_column(values) for name, values in table.items()}


def _decoded(columns: dict[str, np.ndarray]) -> pd.DataFrame:
    return pd.DataFrame({name: decode_column(x) for name, x in columns.items()}, copy=False)
