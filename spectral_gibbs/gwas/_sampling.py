"""Run the chains on summary statistics, for as long as suits the number of variants."""

import os
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from .._data import BlockDiagonal, Data
from .._fit import Advice, ChainSettings, Run, RunControl, sample
from .._platform.files import PathLike
from ._draws import most_snapshots
from ._extract import files_of
from ._linkage import Linkage

# By default a chain makes about so many updates of single variants, within these counts of draws.
_UPDATES, _LEAST_DRAWS, _MOST_DRAWS = 2.5e7, 120, 1500
_MOST_WARMUP = 500


class Sampling(NamedTuple):
    """A call's checked options for its chains. A length that it left to the default is None."""

    chains: ChainSettings
    control: RunControl
    num_warmup: int | None
    num_samples: int | None

    @classmethod
    def of(
        cls, kernel: Any, num_chains: Any, num_warmup: Any, num_samples: Any, seed: Any, *rest: Any
    ) -> Self:
        """Check them. The `rest` are `min_ess`, `max_seconds`, `checkpoint` and `progress`."""
        warmup = 0 if num_warmup is None else num_warmup
        chains = ChainSettings.of(kernel, num_chains=num_chains, num_warmup=warmup, seed=seed)
        control = RunControl.of(1 if num_samples is None else num_samples, *rest)
        return cls(chains, control, num_warmup, num_samples)

    def run(
        self,
        X: BlockDiagonal,
        options: dict[str, Any],
        advise: Advice,
        groups: tuple[Any, ...] | None = None,
        num_studies: int = 1,
    ) -> Run:
        """Sample a regression, whose `options` have y, the family, the prior and any groups."""
        chains, control = self.chains, self.control
        usual = int(np.clip(_UPDATES * num_studies / X.shape[1], _LEAST_DRAWS, _MOST_DRAWS))
        if self.num_warmup is None:
            chains = replace(chains, num_warmup=min(usual // 2, _MOST_WARMUP))
        if self.num_samples is None:
            control = control._replace(num_draws=usual)
        most = most_snapshots(X.shape[1], chains.num_chains)
        chains = replace(chains, most_snapshots=most, num_regressions=num_studies)
        plain = {
            "intercept": False,
            "unshrunk": (),
            "scale_groups": None,
            "random_intercepts": None,
        }
        data = Data(X, plain | options, keep=np.zeros(0, int), groups=groups)
        return sample(data, chains, control, advise)._run


def files_read(
    statistics: Any, linkage: Linkage, extract: Any, *others: Any
) -> tuple[PathLike, ...]:
    """The files behind a call's arguments, which its results must never overwrite."""
    own = getattr(statistics, "attrs", {}).get("path")
    found = *linkage._files, *files_of(extract), own, *others
    return tuple(x for x in found if isinstance(x, str | os.PathLike))
