"""What `gwas.fit` returns."""

import dataclasses
import sys
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._data import BlockDiagonal
from .._fit import (
    Bundle,
    Posterior,
    Run,
    RunControl,
    from_state,
    in_memory,
    interval_ends,
    mean_and_sd,
    running_moments,
    state_of,
    state_of_objects,
    tabulate,
    variance_explained,
    write_bundle,
)
from .._fit import Fit as RegressionFit
from .._platform.files import PathLike, output_path
from .._values.checks import check_flag
from ..kernels._core import Kernel
from . import _coverage, _draws, _heritability, _plot, _weights
from ._advice import study_advice
from ._confounding import Confounding
from ._findings import findings
from ._frequencies import Similarity
from ._matching import Matched
from ._panels import DESCRIPTION
from ._people import read_people
from ._scores import scores
from ._study import Study
from ._support import on_cpu


class Fit:
    """The posterior of the variants' joint effects. `gwas.fit` and `gwas.load` make one.

    Attributes:
        warning: The text of its `SamplingWarning`, or None.
        interrupted: Whether Ctrl-C stopped its run early.

    Examples:
        >>> panel = rng.binomial(2, 0.3, (200, 40))
        >>> names = [f"rs{j}" for j in range(40)]
        >>> variants = pd.DataFrame({"variant": names, "effect_allele": "A"})
        >>> linkage = sg.gwas.Linkage.from_genotypes(
        ...     panel, cm=np.arange(40), variants=variants, progress=False
        ... )
        >>> study = pd.DataFrame({"z": rng.normal(size=40) + 9 * (np.arange(40) == 7), "n": 5000})
        >>> fit = sg.gwas.fit(study, linkage, progress=False)
    """

    _KIND = "summary statistics"  # In a saved file.

    def __init__(self, study: Study, run: Run, files: tuple[PathLike, ...]) -> None:
        self._study, self._run, self._posterior = study, run, run.posterior
        self._files = files  # Those that it was made from or has read, and its checkpoints.
        self._groups: dict[float, pd.DataFrame] = {}  # Those found so far, by their level.
        self.warning, self.interrupted = run.warning or None, run.is_interrupted

    def __getstate__(self) -> dict[str, Any]:
        job, ending = self._whole.job, (self._run.warning, self.interrupted)
        state = {"fit": state_of(job, self._posterior.progress), "kernel": job.kernel}
        return state | {"study": self._study.fields(), "ending": ending, "files": self._files}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_study" in state:
            state = _state_of_version_3(state)
        job, progress = from_state(state["fit"])
        most = _draws.most_snapshots(job.X.shape[1], job.num_chains)
        job = dataclasses.replace(job, kernel=state["kernel"], most_snapshots=most)
        run = Run(Posterior(job, progress), None, *state["ending"])
        Fit.__init__(self, Study.from_fields(state["study"]), run, state["files"])

    def __repr__(self) -> str:
        study, job, blocks = self._study, self._posterior.job, self._study.blocks
        alike = f"; {study.matched.similarity}" if study.matched.similarity else ""
        few = _draws.shortfall(self._posterior, 0.95)
        others = f", jointly with {', '.join(study.fitted_with)}" if study.fitted_with else ""
        return (
            f"Fit: summary statistics of {len(study.used):,} variants in {len(blocks):,} blocks"
            f"{others}\n"
            f"Study: {study.confounding}\n"
            f"Prior: {job.model_options['prior']}, on standardised genotypes\n"
            f"Panel: {study.panel_size:,} people; the median nugget is "
            f"{blocks.nugget.median():.2f}; {blocks.disagrees.sum():,} blocks and "
            f"{study.is_outlier.sum():,} variants disagree{alike}\nDraws: {job.num_chains} chains "
            f"× {self._posterior.progress.num_draws:,}, after {job.num_warmup:,} warm-up scans; "
            f"{_draws.num_kept(self._posterior):,} have every effect"
        ) + (f"\n{few}" if few else "")

    @property
    def draws(self) -> dict[str, np.ndarray]:
        """The draws of the scales, as (chain, draw, ...). For the effects, see `moments`."""
        return {name: x for name, x in self._posterior.draws.items() if name != "beta"}

    @property
    def matching(self) -> pd.Series:
        """How many variants were matched, flipped and dropped, and why."""
        return self._study.matched.counts.copy()

    @property
    def blocks(self) -> pd.DataFrame:
        """The LD blocks: each one's place, `variants` and `outliers`, and whether it `disagrees`.

        Its `nugget` is the variance that was added to each z for LD mismatch with the panel.
        """
        return self._study.blocks.copy()

    @property
    def confounding(self) -> pd.Series:
        """What LD score regression finds, and the `inflation` that the fit corrected for.

        The `intercept` is 1 with no confounding. It and its `se` are NaN if the study has too few
        blocks or too little LD to show it. `mean_chi2` is the variants' mean χ².
        """
        return pd.Series(self._study.confounding._asdict(), name="confounding")

    def summary(self, *, level: float = 0.95) -> pd.DataFrame:
        """Tabulate the heritability, as `variance_explained`, and the prior's scales.

        With `scale_groups`, each annotation's `share` of the heritability follows, and its
        `enrichment`: that share over its share of the variants.

        Args:
            level: The probability of the central intervals.

        Returns:
            A data frame of `median`, `lower`, `upper`, `prob_sign`, `r_hat`, `ess_bulk` and
            `ess_tail`.

        Raises:
            ValueError: If `level` is not between 0 and 1.

        Examples:
            >>> fit.summary().index.tolist()
            ['variance_explained', 'tau', 'tau_ridge']
        """
        posterior = self._posterior
        scales = posterior.scalars() | posterior.labelled_scales(None)
        if posterior.job.groups and _draws.num_kept(posterior):
            scales |= _heritability.by_annotation(self._whole)
        table = tabulate({"variance_explained": self.variance_explained()} | scales, level)
        table.heading = repr(self)
        return table

    def heritability(self, prevalence: float | None = None) -> np.ndarray:
        """Give the SNP heritability: the share of the trait's variance that these variants explain.

        Args:
            prevalence: For a disease, the share of the population that has it. The result is then
                on the liability scale. The study's n must be its effective one, as `read` gives
                from the numbers of cases and controls.

        Returns:
            Draws of shape (chain, draw). With no `prevalence` they are `variance_explained()`.

        Raises:
            ValueError: If `prevalence` is not between 0 and 1.

        Examples:
            >>> round(float(fit.heritability(0.01).mean() / fit.heritability().mean()), 2)
            0.55
        """
        factor = 1.0 if prevalence is None else _heritability.liability_factor(prevalence)
        return factor * self.variance_explained()

    def variance_explained(self, term: str | None = None) -> np.ndarray:
        """Give the SNP heritability βᵀRβ, the share of the trait's variance that is explained.

        For cases and controls, it is on the observed scale of a study with as many of each.

        Args:
            term: "sparse" or "ridge" gives that part of it.

        Returns:
            Draws of shape (chain, draw).

        Raises:
            ValueError: If the prior has no such term.

        Examples:
            >>> bool(0.01 < fit.variance_explained().mean() < 0.03)
            True
        """
        return variance_explained(self._posterior, term)

    def moments(self) -> pd.DataFrame:
        """Give each variant's effect, for its standardised genotype.

        Returns:
            A data frame in the LD reference's order. In a joint fit, the variants that only other
            studies have follow. The `mean` and the `sd` are 0 for a variant
            that is not `used`. `r_hat` compares the chains. An `outlier` is one whose z its
            neighbours contradict, so that only they inform its effect.

        Examples:
            >>> fit.moments()["mean"].idxmax()
            'rs7'
        """
        study, (mean, sd) = self._study, mean_and_sd(self._posterior, "beta")
        chains = running_moments(self._posterior)["means"]["beta"]
        between = chains.var(axis=0) if len(chains) > 1 else np.nan
        with np.errstate(all="ignore"):
            r_hat = np.sqrt(1 + between * len(chains) / max(len(chains) - 1, 1) / (sd**2 - between))
        table = pd.DataFrame({"mean": mean, "sd": sd, "r_hat": r_hat}, study.used)
        table = table.reindex(range(len(study.variants))).fillna({"mean": 0.0, "sd": 0.0})
        table = table.assign(used=table.index.isin(study.used), outlier=study.is_outlier)
        names = study.variants.variant
        return table if names.isna().all() else table.set_axis(pd.Index(names, name="variant"))

    def select_groups(self, *, level: float = 0.95) -> pd.DataFrame:
        """Fine-map the genome: find small groups of linked variants with a credible joint effect.

        The groups are those of `spectral_gibbs.Fit.select_groups`. They are disjoint, and unlike
        SuSiE's credible sets they do not assume that just one member is causal.

        Args:
            level: The probability of the joint effect's central interval.

        Returns:
            A data frame with a row for each group, the strongest first. `variants` lists the
            members' identifiers, or their row numbers if they have none, with the greatest share
            first; and `shares` has their parts of the mean effect. `effect`, `lower` and `upper`
            are the median and the interval of the joint effect, in standard deviations of the
            trait, for one copy of the first member's `effect_allele`. `least_correlation` is that
            of any two members. `chromosome`, `start`, `end` and `block` give its place. Distrust a
            group whose block `disagrees` with the panel.

        Raises:
            ValueError: If `level` is not between 0 and 1, or no draws of the effects were kept, as
                in a fit from an earlier release that has not been resumed.

        Examples:
            >>> fit.select_groups()["variants"].tolist()
            [['rs7']]
        """
        table = self._found(level).drop(columns="rows")
        _draws.caution_of_few(self._posterior, level)
        return table.assign(
            **{x: [*map(list, table[x])] for x in ("variants", "shares") if len(table)}
        )

    def predict(
        self, genotypes: Any, *, level: float = 0.95, progress: bool = False
    ) -> pd.DataFrame:
        """Score people, each with an interval for their true genetic value.

        Scores are in standard deviations of the trait, and are 0 for a person with the panel's mean
        genotypes. A missing call gets these people's mean, as in `plink2 --score`, or the panel's
        if fewer than 50 have a call. Missing calls and variants widen the interval.

        Args:
            genotypes: The prefix of PLINK's .bed, .bim and .fam files, or a list or a pattern of
                such. They are read in pieces, and matched as a study's variants are. Or else counts
                of the effect alleles, with a row for each person and NaN for what is missing: an
                array in the LD reference's order, or a data frame with identifiers for columns.
            level: The probability of the central intervals.
            progress: Whether to print how the variants were matched, and to show bars.

        Returns:
            A data frame of `mean`, `sd`, `lower` and `upper`, with a row for each person. For PLINK
            files its index is the IID, or the FID and the IID if two people share one. Its
            `attrs["covered"]` is the share of the score's variance that the people's variants
            cover, which draws a warning below 90%. `attrs["matching"]` has the counts of variants.

        Raises:
            ValueError: If no variant matches, the files are damaged or list different people, or
                the values are not counts.
            FileNotFoundError: If a file is missing.

        Examples:
            >>> fit.predict(rng.binomial(2, 0.3, (3, 40))).columns.tolist()
            ['mean', 'sd', 'lower', 'upper']
        """
        check_flag("progress", progress)
        _draws.caution_of_few(self._posterior, level)
        contributions, people = self._contributions, read_people(genotypes, self._study, progress)
        self._files = tuple(dict.fromkeys([*self._files, *(x.resolve() for x in people.files)]))
        table = scores(self._study, self._posterior, contributions, people, level, progress)
        if progress:
            covered = f"They cover {table.attrs['covered']:.1%} of the score's variance."
            print(_coverage.listing(people.matching), covered, sep="\n", file=sys.stderr)
        return table

    def weights(self) -> pd.DataFrame:
        """Give the polygenic score's weights.

        Returns:
            A data frame of the used variants, with the `weight` of one copy of each effect allele.
            It is in standard deviations of the trait, and goes by the genotypes' spread in the
            panel.

        Examples:
            >>> len(fit.weights())
            40
        """
        variants = self._study.used_variants
        weight = mean_and_sd(self._posterior, "beta")[0] / variants.sd
        return variants[list(DESCRIPTION)].assign(weight=weight)

    def write_weights(
        self, path: PathLike, *, layout: str = "plink", genome_build: str | None = None
    ) -> None:
        """Write the polygenic score's weights as text, atomically.

        Args:
            path: Where to write. The text is gzipped if the name ends in .gz.
            layout: "plink" is for `plink2 --score FILE header`. "pgs-catalog" is a scoring file.
            genome_build: That of the panel's positions, such as "GRCh37", which a scoring file
                needs.

        Raises:
            ValueError: If `path` is one of the fit's inputs, or the variants lack usable
                identifiers.
            OSError: If it cannot be written.

        Examples:
            >>> fit.write_weights("weights.txt")
        """
        path = output_path("path", path, self._files)
        _weights.write(self.weights(), path, layout, genome_build)

    def plot_genome(self, *, ax: Any = None) -> Any:
        """Plot the mean effects along the genome, with a diamond for each of `select_groups`.

        The blocks that disagree with the panel are shaded, and their groups are red.

        Args:
            ax: The matplotlib axes to draw on. None makes a new figure.

        Returns:
            The axes.

        Raises:
            ImportError: If matplotlib is not installed.

        Examples:
            >>> ax = fit.plot_genome()
        """
        means = mean_and_sd(self._posterior, "beta")[0]
        groups = None if _draws.shortfall(self._posterior, 0.95) else self._found(0.95)
        return _plot.plot_genome(self._study, means, groups, ax)

    def plot_locus(self, variant: Any = None, *, level: float = 0.95, ax: Any = None) -> Any:
        """Plot the study's P values in one LD block, with the members of its groups ringed.

        Args:
            variant: The identifier of a variant there, or its row number if it has none. Colours
                show each variant's r² with it. None means the one with the greatest mean effect.
            level: That of `select_groups`.
            ax: The matplotlib axes to draw on. None makes a new figure.

        Returns:
            The axes.

        Raises:
            ValueError: If the fit has no such variant, or has kept no draws of the effects.
            ImportError: If matplotlib is not installed.

        Examples:
            >>> ax = fit.plot_locus("rs7")
        """
        sizes = np.abs(mean_and_sd(self._posterior, "beta")[0])
        strongest = np.where(np.isnan(self._study.matched.z[self._study.used]), -1, sizes).argmax()
        row = self._study.used[strongest] if variant is None else self._study.row_of(variant)
        return _plot.plot_locus(self._study, self._ld, row, self._found(level), ax)

    def save(self, path: PathLike) -> None:
        """Write the fit to one file, atomically. It has no need of the LD reference afterwards.

        The file holds the study's z-scores and its own copy of the LD, but nobody's genotypes.

        Args:
            path: Where to write. `gwas.load` reads it, in this release or any later one.

        Raises:
            ValueError: If `path` is one of the fit's inputs.
            OSError: If it cannot be written. An earlier file there is then unchanged.

        Examples:
            >>> fit.save("score.sgf")
            >>> len(sg.gwas.load("score.sgf").weights())
            40
        """
        path, progress = output_path("path", path, self._files), self._posterior.progress
        fields: dict[str, Any] = {
            "study": self._study.fields(),
            "ending": (self._run.warning, self.interrupted),
        }
        fields["contributions"] = self._contributions if progress.num_draws else None
        write_bundle(path, Bundle(self._KIND, fields, ((self._whole.job, progress),)))

    def resume(
        self,
        num_samples: int,
        *,
        progress: bool = True,
        checkpoint: PathLike | None = None,
        min_ess: float | None = None,
        max_seconds: float | None = None,
        kernel: Kernel | None = None,
    ) -> "Fit":
        """Draw more, as if the run had not stopped.

        Args:
            num_samples: How many more draws each chain makes.
            progress: Whether to show a progress bar.
            checkpoint: A file that follows the run. The same call on the same fit picks it up after
                a kill.
            min_ess: Go on until the scales have this effective sample size, and R̂ below 1.01.
            max_seconds: Stop after so long, and keep the draws so far.
            kernel: A scan to go on with. A loaded fit that ran one of your own needs it again.

        Returns:
            A new fit, with the old draws and the new. This one is unchanged.

        Raises:
            ValueError: If an option is out of range, `checkpoint` is another run's, or this is one
                study of a joint fit.

        Examples:
            >>> fit.resume(10, progress=False).draws["tau"].shape
            (2, 1510)
        """
        if self._study.fitted_with:
            raise ValueError(
                "This is one study of a joint fit, and cannot go on without the others. Call "
                "`resume` on the joint fit."
            )
        with on_cpu():
            control = RunControl.of(num_samples, min_ess, max_seconds, checkpoint, progress)
            regression = RegressionFit(self._run._replace(posterior=self._whole))
            longer = regression._continued(control, study_advice(self._study), kernel)
        return Fit(self._study, longer._run, (*self._files, *filter(None, [control.checkpoint])))

    @cached_property
    def _whole(self) -> Posterior:
        """The posterior with its LD in memory. A loaded fit reads that only when it is needed."""
        return Posterior(in_memory(self._posterior.job), self._posterior.progress)

    @property
    def _ld(self) -> BlockDiagonal:
        assert isinstance(self._whole.job.X, BlockDiagonal)
        return self._whole.job.X

    @cached_property
    def _contributions(self) -> np.ndarray:
        """Each used variant's part of the score's variance. A file holds these."""
        mean = mean_and_sd(self._posterior, "beta")[0]
        return _heritability.contributions(self._ld, mean)

    def _found(self, level: float) -> pd.DataFrame:
        """The table of groups, with each one's `rows` in the LD reference."""
        interval_ends(level)
        if not _draws.num_kept(self._posterior):
            raise ValueError(
                "This fit has no draws of the effects: it stopped during warm-up, or comes from a "
                "release that kept none. Draw more with `resume`, or raise `num_samples`."
            )
        if (level := float(level)) not in self._groups:
            self._groups[level] = findings(self._study, self._whole, level)
        return self._groups[level]


def _state_of_version_3(state: dict[str, Any]) -> dict[str, Any]:
    """A pickle's state, from the release that pickled its private objects themselves."""
    (linkage, matched, *_, blocks, is_outlier), posterior = state["_study"], state["_posterior"]
    z, n, counts, similarity = matched[:4]
    matched, used = Matched(z, n, counts, similarity and Similarity(*similarity)), np.isfinite(z)
    confounding = Confounding(mean_chi2=float(np.mean(z[used] ** 2)))
    rest = np.flatnonzero(used), blocks, is_outlier, confounding
    return {
        "fit": state_of_objects(posterior.job, posterior.progress, version=3),
        "kernel": posterior.job.kernel,
        "study": Study(linkage.variants, linkage.size, matched, *rest).fields(),
        "ending": (state["warning"] or "", "was interrupted" in (state["warning"] or "")),
        "files": (),
    }
