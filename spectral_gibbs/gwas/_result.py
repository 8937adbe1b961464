"""What `gwas.fit` returns."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from .._fit import Fit as RegressionFit
from .._fit import (
    Posterior,
    Run,
    RunControl,
    from_state,
    mean_and_sd,
    running_moments,
    state_of_objects,
    tabulate,
    variance_explained,
)
from .._platform.files import PathLike, output_path
from . import _plot, _weights
from ._advice import study_advice
from ._frequencies import Similarity
from ._matching import Matched
from ._panels import DESCRIPTION
from ._regression import Study
from ._support import on_cpu


class Fit:
    """The posterior of the variants' joint effects. `gwas.fit` makes one.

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

    def __init__(self, study: Study, fit: RegressionFit, files: tuple[PathLike, ...]) -> None:
        self._study, self._fit, self._posterior = study, fit, fit._posterior
        self._files = files  # Those that it was made from, and its checkpoints.
        self.warning, self.interrupted = fit._run.warning or None, fit._run.is_interrupted

    def __getstate__(self) -> dict[str, Any]:
        linkage, (z, n, counts, similarity, _), _, blocks, is_outlier = self._study
        study = linkage, (z, n, counts, similarity and tuple(similarity)), blocks, is_outlier
        state = {"fit": self._fit.__getstate__(), "kernel": self._posterior.job.kernel}
        ending = self.warning, self.interrupted
        return state | {"study": study, "ending": ending, "files": self._files}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_study" in state:
            state = _state_of_version_3(state)
        linkage, (z, n, counts, similarity), blocks, is_outlier = state["study"]
        matched = Matched(z, n, counts, similarity and Similarity(*similarity))
        study = Study(linkage, matched, np.flatnonzero(np.isfinite(z)), blocks, is_outlier)
        job, progress = from_state(state["fit"])
        posterior = Posterior(dataclasses.replace(job, kernel=state["kernel"]), progress)
        run = Run(posterior, None, *state["ending"])
        Fit.__init__(self, study, RegressionFit(run), state["files"])

    def __repr__(self) -> str:
        study, job, blocks = self._study, self._posterior.job, self._study.blocks
        alike = f"; {study.matched.similarity}" if study.matched.similarity else ""
        return (
            f"Fit: summary statistics of {len(study.used):,} variants in {len(blocks):,} blocks\n"
            f"Prior: {job.model_options['prior']}, on standardised genotypes\n"
            f"Panel: {study.linkage.size:,} people; the median nugget is "
            f"{blocks.nugget.median():.2f}; {blocks.disagrees.sum():,} blocks and "
            f"{study.is_outlier.sum():,} variants disagree{alike}\nDraws: {job.num_chains} chains "
            f"× {self._posterior.progress.num_draws:,}, after {job.num_warmup:,} warm-up scans"
        )

    @property
    def draws(self) -> dict[str, np.ndarray]:
        """The draws of the scales, as (chain, draw, ...). The effects have only `moments`."""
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

    def summary(self, *, level: float = 0.95) -> pd.DataFrame:
        """Tabulate the heritability, as `variance_explained`, and the prior's scales.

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
        table = tabulate({"variance_explained": self.variance_explained()} | scales, level)
        table.heading = repr(self)
        return table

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
            A data frame in the LD reference's order. The `mean` and the `sd` are 0 for a variant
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
        table = table.reindex(range(len(study.linkage))).fillna({"mean": 0.0, "sd": 0.0})
        table = table.assign(used=np.isfinite(study.matched.z), outlier=study.is_outlier)
        names = study.linkage._variants.variant
        return table if names.isna().all() else table.set_axis(pd.Index(names, name="variant"))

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
        variants = self._study.linkage._variants.iloc[self._study.used]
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
        """Plot the mean effects along the genome, with the blocks of mismatched LD shaded.

        Args:
            ax: The matplotlib axes to draw on. None makes a new figure.

        Returns:
            The axes.

        Raises:
            ImportError: If matplotlib is not installed.

        Examples:
            >>> ax = fit.plot_genome()
        """
        return _plot.plot_genome(self._study, mean_and_sd(self._posterior, "beta")[0], ax)

    def resume(
        self,
        num_samples: int,
        *,
        progress: bool = True,
        checkpoint: PathLike | None = None,
        min_ess: float | None = None,
        max_seconds: float | None = None,
    ) -> "Fit":
        """Draw more, as if the run had not stopped.

        Args:
            num_samples: How many more draws each chain makes.
            progress: Whether to show a progress bar.
            checkpoint: A file that follows the run. The same call on the same fit picks it up after
                a kill.
            min_ess: Go on until the scales have this effective sample size, and R̂ below 1.01.
            max_seconds: Stop after so long, and keep the draws so far.

        Returns:
            A new fit, with the old draws and the new. This one is unchanged.

        Raises:
            ValueError: If an option is out of range, or `checkpoint` is another run's.

        Examples:
            >>> fit.resume(10, progress=False).draws["tau"].shape
            (2, 1510)
        """
        with on_cpu():
            control = RunControl.of(num_samples, min_ess, max_seconds, checkpoint, progress)
            longer = self._fit._continued(control, study_advice(self._study))
        return Fit(self._study, longer, (*self._files, *filter(None, [control.checkpoint])))


def _state_of_version_3(state: dict[str, Any]) -> dict[str, Any]:
    """A pickle's state, from the release that pickled its private objects themselves."""
    (linkage, matched, *_, blocks, is_outlier), posterior = state["_study"], state["_posterior"]
    fit = state_of_objects(posterior.job, posterior.progress, version=3)
    study = linkage, matched[:4], blocks, is_outlier
    ending = state["warning"], "was interrupted" in (state["warning"] or "")
    return dict(fit=fit, kernel=posterior.job.kernel, study=study, ending=ending, files=())  # noqa: C408
