"""What `gwas.fit_jointly` returns."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import combinations
from typing import Any, Self

import numpy as np
import pandas as pd

from ..._fit import (
    Bundle,
    Posterior,
    Run,
    RunControl,
    check_keys,
    from_state,
    in_memory,
    state_of,
    tabulate,
    write_bundle,
)
from ..._fit import Fit as RegressionFit
from ..._platform.files import PathLike, output_path
from ..._values.labels import show
from .._result import Fit
from .._study import Study
from .._support import on_cpu
from .advice import joint_advice
from .parts import correlations, part_of


class JointFit(Mapping[str, Fit]):
    """The posterior of several studies' effects. `gwas.fit_jointly` and `gwas.load` make one.

    It is a mapping from each study's name to its own `gwas.Fit`, over every variant that any study
    has. That one can be saved and loaded by itself, but only the whole can resume.

    Attributes:
        warning: The text of its `SamplingWarning`, or None.
        interrupted: Whether Ctrl-C stopped its run early.

    Examples:
        >>> panel = rng.binomial(2, 0.3, (200, 40))
        >>> linkage = sg.gwas.Linkage.from_genotypes(panel, cm=np.arange(40), progress=False)
        >>> z = rng.normal(size=(2, 40)) + np.outer([9, 4], np.arange(40) == 7)
        >>> large, small = (pd.DataFrame({"z": z[k], "n": n}) for k, n in enumerate([5000, 1000]))
        >>> studies = {"large": (large, linkage), "small": (small, linkage)}
        >>> joint = sg.gwas.fit_jointly(studies, num_warmup=100, num_samples=300, progress=False)
        >>> list(joint)
        ['large', 'small']
    """

    _KIND = "joint summary statistics"  # In a saved file.

    __eq__, __hash__ = object.__eq__, object.__hash__

    def __init__(
        self,
        names: tuple[str, ...],
        studies: dict[str, Study],
        run: Run,
        files: tuple[PathLike, ...],
    ) -> None:
        """The `names` are in the user's order, and the `studies` in that of the run."""
        self._names, self._studies, self._run, self._files = names, studies, run, files
        self.warning, self.interrupted = run.warning or None, run.is_interrupted

    def __getitem__(self, name: str) -> Fit:
        if name not in self._studies:
            raise KeyError(f"There is no study {name!r}. The studies are {show(self._names)}.")
        return self._fits[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __repr__(self) -> str:
        job, progress = self._run.posterior.job, self._run.posterior.progress
        lines = [
            f"JointFit: {len(self)} studies of {job.X.shape[1] // len(self):,} variants in all"
        ]
        for name in self._names:
            study = self._studies[name]
            lines.append(f"{name}: {study.blocks.variants.sum():,} variants; {study.confounding}")
        draws = f"{job.num_chains} chains × {progress.num_draws:,}"
        return "\n".join([*lines, f"Draws: {draws}, after {job.num_warmup:,} warm-up scans"])

    def __getstate__(self) -> dict[str, Any]:
        run = state_of(self._run.posterior.job, self._run.posterior.progress)
        return {"fields": self._fields(), "run": run, "files": self._files}

    def __setstate__(self, state: dict[str, Any]) -> None:
        restored = self._from_fields(state["fields"], *from_state(state["run"]))
        vars(self).update(vars(restored), _files=state["files"])

    def correlation(self) -> np.ndarray:
        """Give the correlation of the variants' allelic effects, between each two studies.

        It is that of the fitted variants' effects. Those stand in for causal variants that no study
        has, and do so differently in each ancestry. So it understates the causal variants' own.

        Returns:
            Draws of shape (chain, draw, K, K), with the studies in the order that they were given.

        Raises:
            ValueError: If the run stopped during warm-up.

        Examples:
            >>> joint.correlation().shape
            (2, 300, 2, 2)
        """
        order = [list(self._studies).index(name) for name in self._names]
        return correlations(self._run.posterior)[..., order, :][..., order]

    def summary(self, *, level: float = 0.95) -> pd.DataFrame:
        """Tabulate the correlation of each two studies, and each one's heritability.

        Args:
            level: The probability of the central intervals.

        Returns:
            A data frame of `median`, `lower`, `upper`, `prob_sign`, `r_hat`, `ess_bulk` and
            `ess_tail`.

        Raises:
            ValueError: If `level` is not between 0 and 1.

        Examples:
            >>> joint.summary().index.tolist()
            ['correlation[large, small]', 'heritability[large]', 'heritability[small]']
        """
        draws, pairs = self.correlation(), combinations(enumerate(self._names), 2)
        rows = {f"correlation[{a}, {b}]": draws[..., j, k] for (j, a), (k, b) in pairs}
        rows |= {f"heritability[{name}]": fit.heritability() for name, fit in self.items()}
        table = tabulate(rows, level)
        table.heading = repr(self)
        return table

    def save(self, path: PathLike) -> None:
        """Write all the studies' fits and the chains' states to one file, atomically.

        Args:
            path: Where to write. `gwas.load` reads it, in this release or any later one.

        Raises:
            ValueError: If `path` is one of the fit's inputs.
            OSError: If it cannot be written. An earlier file there is then unchanged.

        Examples:
            >>> joint.save("joint.sgf")
            >>> list(sg.gwas.load("joint.sgf"))
            ['large', 'small']
        """
        path, posterior = output_path("path", path, self._files), self._run.posterior
        write_bundle(
            path, Bundle(self._KIND, self._fields(), ((posterior.job, posterior.progress),))
        )

    def resume(
        self,
        num_samples: int,
        *,
        progress: bool = True,
        checkpoint: PathLike | None = None,
        min_ess: float | None = None,
        max_seconds: float | None = None,
    ) -> "JointFit":
        """Draw more, as if the run had not stopped.

        Args:
            num_samples: How many more draws each chain makes.
            progress: Whether to show a progress bar.
            checkpoint: A file that follows the run. The same call on the same fit picks it up after
                a kill.
            min_ess: Go on until the scales and the correlations have this effective sample size,
                and R̂ below 1.01.
            max_seconds: Stop after so long, and keep the draws so far.

        Returns:
            A new joint fit, with the old draws and the new. This one is unchanged.

        Raises:
            ValueError: If an option is out of range, or `checkpoint` is another run's.

        Examples:
            >>> joint.resume(10, progress=False).correlation().shape
            (2, 310, 2, 2)
        """
        with on_cpu():
            control = RunControl.of(num_samples, min_ess, max_seconds, checkpoint, progress)
            longer = RegressionFit(self._run)._continued(control, joint_advice(self._studies))
        files = *self._files, *filter(None, [control.checkpoint])
        return JointFit(self._names, self._studies, longer._run, files)

    @cached_property
    def _fits(self) -> dict[str, Fit]:
        def fit(k: int, study: Study) -> Fit:
            run = self._run._replace(posterior=part_of(self._run.posterior, k), model=None)
            return Fit(study, run, self._files)

        return {name: fit(k, study) for k, (name, study) in enumerate(self._studies.items())}

    def _fields(self) -> dict[str, Any]:
        """What a file or a pickle holds beside the run, under its stored names."""
        studies = tuple((name, study.fields()) for name, study in self._studies.items())
        ending = self._run.warning, self.interrupted
        return {"names": self._names, "studies": studies, "ending": ending}

    @classmethod
    def _from_fields(cls, fields: dict[str, Any], job: Any, progress: Any) -> Self:
        check_keys(fields, ("names", "studies", "ending"), "joint fit")
        studies = {name: Study.from_fields(each) for name, each in fields["studies"]}
        run = Run(Posterior(in_memory(job), progress), None, *fields["ending"])
        return cls(fields["names"], studies, run, ())
