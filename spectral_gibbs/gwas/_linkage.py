"""The LD reference: the correlations among a panel's variants, block by block."""

import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from .._platform.files import PathLike, as_path, output_path
from .._platform.machine import check_memory
from .._values.checks import check_flag, check_integer
from . import _blocks, _linkage_file, _panels, _variants, _weights
from ._roots import Root, root_of
from ._support import each_block

_BYTES_AN_ENTRY = 48  # Of a block's correlations, while it is being decomposed.


class Linkage:
    """An LD reference: what a fit needs of a panel. Build it once, with one of the `from_` methods.

    Attributes:
        size: The number of people in the panel.
        in_sample: Whether they are the study's own.

    Examples:
        >>> panel = rng.binomial(2, 0.3, (200, 40))
        >>> names = [f"rs{j}" for j in range(40)]
        >>> variants = pd.DataFrame({"variant": names, "effect_allele": "A"})
        >>> linkage = sg.gwas.Linkage.from_genotypes(
        ...     panel, np.arange(40) // 10, variants=variants, progress=False
        ... )
        >>> linkage
        Linkage: 40 variants in 4 blocks, from 200 people
    """

    _panel_files: tuple[Path, ...] = ()  # Those that it was built from.
    _own_file: Path | None = None  # The one that it was loaded from.

    def __init__(
        self, variants: pd.DataFrame, roots: Sequence[np.ndarray], size: int, in_sample: bool
    ) -> None:
        self._variants, self._roots, self.size, self.in_sample = variants, roots, size, in_sample

    def __len__(self) -> int:
        return len(self._variants)

    def __repr__(self) -> str:
        constant = np.sum(self._variants.block < 0)
        return (
            f"Linkage: {len(self):,} variants in {len(self._roots):,} blocks, from {self.size:,} "
            f"people{f'; {constant:,} variants are constant' if constant else ''}"
        )

    @property
    def variants(self) -> pd.DataFrame:
        """A row for each, in the panel's order.

        The columns are `variant`, `chromosome`, `position`, `effect_allele` (the one that is
        counted), `other_allele`, `cm`, `frequency`, `sd` and `block`, which is −1 for a constant.
        """
        return self._variants.drop(columns="step")

    @classmethod
    def from_genotypes(
        cls,
        G: Any,
        blocks: Any = None,
        cm: Any = None,
        *,
        variants: Any = None,
        in_sample: bool = False,
        progress: bool = True,
    ) -> Self:
        """Build an LD reference from counts of an allele.

        Args:
            G: Values from 0 to 2, with a row for each person and a column for each variant. A
                missing call is NaN, masked, −1, −9 or −127.
            blocks: A label for each variant, or the path of a BED file such as LDetect's. None cuts
                each chromosome where its LD is weakest.
            cm: Each variant's genetic position. None goes by base pairs, if `variants` has them.
            variants: A frame of any of `variant`, `chromosome`, `position`, `effect_allele` and
                `other_allele`. Matching to a file, and writing weights, need it.
            in_sample: Whether these are the very people of the study. Their correlations are then
                kept whole, and a fit allows for no LD mismatch.
            progress: Whether to show a bar.

        Returns:
            The `Linkage`.

        Raises:
            ValueError: If the values are not genotypes, or the other arguments do not match them.
            MemoryError: If the blocks would not fit.

        Examples:
            >>> len(sg.gwas.Linkage.from_genotypes(panel, cm=np.arange(40), progress=False))
            40
        """
        return cls._of(_panels.of_genotypes(G, cm, variants), blocks, in_sample, progress)

    @classmethod
    def from_plink(
        cls, paths: Any, blocks: Any = None, *, in_sample: bool = False, progress: bool = True
    ) -> Self:
        """Build an LD reference from PLINK's .bed, .bim and .fam files.

        Args:
            paths: Their prefix; or for a set for each chromosome, a list of prefixes or a pattern
                such as "panel/chr*".
            blocks: A label for each variant, or the path of a BED file such as LDetect's. None cuts
                each chromosome where its LD is weakest.
            in_sample: Whether these are the very people of the study. Their correlations are then
                kept whole, and a fit allows for no LD mismatch.
            progress: Whether to show a bar.

        Returns:
            The `Linkage`.

        Raises:
            FileNotFoundError: If a file is missing.
            ValueError: If the files are damaged, or do not belong together.
            MemoryError: If the blocks would not fit.

        Examples:
            >>> from bed_reader import to_bed
            >>> to_bed("panel.bed", panel.astype(float), {"bp_position": 1000 * np.arange(1, 41)})
            >>> sg.gwas.Linkage.from_plink("panel", progress=False).size
            200
        """
        return cls._of(_panels.of_plink(paths), blocks, in_sample, progress)

    @classmethod
    def from_prscs(cls, folder: PathLike, *, size: int = 500, progress: bool = True) -> Self:
        """Build an LD reference from a PRS-CS panel.

        Args:
            folder: The panel's folder, with its `snpinfo` and `ldblk` files.
            size: Its number of people, which its files do not say. The default suits the panels of
                1000 Genomes, and is on the safe side for larger ones.
            progress: Whether to show a bar.

        Returns:
            The `Linkage`.

        Raises:
            FileNotFoundError: If the folder does not hold such a panel.
            ValueError: If its files are damaged.

        Examples:
            >>> european = sg.gwas.Linkage.from_prscs("ldblk_1kg_eur")  # doctest: +SKIP
        """
        check_integer("size", size, 3)
        panel = _panels.of_prscs(Path(folder).expanduser(), int(size))
        return cls._of(panel, None, False, progress)

    def check_writable(self, *, layout: str = "plink", genome_build: str | None = None) -> None:
        """Check, before a long fit, that `Fit.write_weights` could write these variants' weights.

        Args:
            layout: "plink" or "pgs-catalog".
            genome_build: That of the panel's positions, such as "GRCh37", for a scoring file.

        Raises:
            ValueError: If identifiers or alleles are missing, repeated or unsafe in a table, or if
                the layout or the build is unknown.

        Examples:
            >>> linkage.check_writable()
        """
        _weights.check(self._variants[self._variants.block >= 0], layout, genome_build)

    def save(self, path: PathLike) -> None:
        """Write the LD reference to one file, atomically.

        Args:
            path: Where to write.

        Raises:
            ValueError: If that is one of the panel's own files.
            OSError: If it cannot be written.

        Examples:
            >>> linkage.save("panel.linkage")
        """
        settings = {"size": self.size, "in_sample": self.in_sample}
        contents = _linkage_file.Contents(settings, self._variants, self._roots)
        _linkage_file.write(output_path("path", path, self._panel_files), contents)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Open a saved LD reference. A block is read only when a fit needs it.

        Args:
            path: A file that `save` wrote, in this release or any earlier one.

        Returns:
            The `Linkage`.

        Raises:
            ValueError: If the file is damaged, or is not of this kind.

        Examples:
            >>> linkage.save("panel.linkage")
            >>> len(sg.gwas.Linkage.load("panel.linkage"))
            40
        """
        settings, variants, roots = _linkage_file.read(path := as_path("path", path))
        loaded = cls(_variants.respelt(variants), roots, **settings)
        loaded._own_file = path.resolve()
        return loaded

    @classmethod
    def _of(cls, panel: _panels.Panel, blocks: Any, in_sample: bool, progress: bool) -> Self:
        """Cut a panel into blocks, and decompose each one's correlations."""
        check_flag("in_sample", in_sample)
        check_flag("progress", progress)
        files = list(panel.files)
        files += [as_path("blocks", blocks)] if isinstance(blocks, str | os.PathLike) else []
        cm, blocks = panel.variants.cm.to_numpy(), _blocks.find(panel, blocks, progress)

        sizes = np.array([len(members) for members in blocks], float)
        check_memory(
            f"The LD of {len(cm):,} variants, in blocks of up to {sizes.max():,.0f},",
            sizes @ np.minimum(sizes, 2 * panel.size) + _BYTES_AN_ENTRY * sizes.max() ** 2,
            "Keep fewer variants, such as HapMap3's, or use smaller blocks.",
        )

        def build(members: np.ndarray) -> tuple[np.ndarray, np.ndarray, Root]:
            correlations, frequency, sd = panel.measure(members)
            own = correlations[np.ix_(sd > 0, sd > 0)], cm[members[sd > 0]]
            return frequency, sd, root_of(*own, panel.size, in_sample)

        (frequency, sd, steps), block = np.zeros((3, len(cm))), np.full(len(cm), -1)
        roots: list[np.ndarray] = []
        for members, found in zip(
            blocks, each_block(build, blocks, "LD reference", progress), strict=True
        ):
            frequency[members], sd[members], root = found
            if len(varying := members[sd[members] > 0]):
                block[varying], steps[varying] = len(roots), root.steps
                roots.append(root.values)
        if not roots:
            raise ValueError("Every variant of the panel is constant or missing. Check its calls.")
        variants = panel.variants.assign(frequency=frequency, sd=sd, block=block, step=steps)
        _weights.caution_of_identifiers(variants[block >= 0])
        built = cls(variants, roots, int(panel.size), bool(in_sample))
        built._panel_files = tuple(path.resolve() for path in files)
        return built

    @property
    def _files(self) -> tuple[Path, ...]:
        """The files that it came from, which nothing made of it may overwrite."""
        return (*self._panel_files, *filter(None, [self._own_file]))

    @cached_property
    def _members(self) -> list[np.ndarray]:
        block = self._variants.block.to_numpy()
        order = np.argsort(block, kind="stable")
        return np.split(order, np.searchsorted(block[order], np.arange(len(self._roots))))[1:]

    def _root(self, k: int) -> Root:
        return Root(self._roots[k], self._variants.step.to_numpy()[self._members[k]])
