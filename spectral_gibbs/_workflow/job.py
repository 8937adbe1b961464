"""What a run is asked to do, and how far it has got."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.sharding import Mesh

from .._models.build import regression
from .._models.model import Model
from .._pytree import without_weak_types
from .matrix import Matrix

Arrays = dict[str, Any]


@dataclass(frozen=True)
class Job:
    """Everything that determines the draws, with every default filled in."""

    X: Matrix
    model_options: dict[str, Any]  # The arguments of `regression`, y among them.
    kernel_options: dict[str, Any]
    event: Any
    num_chains: int
    num_warmup: int
    thin: int
    seed: int
    keep: np.ndarray | None
    keep_local_scale: bool
    chain_method: str

    @property
    def kept(self) -> np.ndarray:
        """The columns whose draws are stored."""
        return np.arange(self.X.stored.shape[1]) if self.keep is None else self.keep

    def draws_after(self, scans: int) -> int:
        return max(scans - self.num_warmup, 0) // self.thin

    def scans_for(self, draws: int) -> int:
        return self.num_warmup + draws * self.thin


class Progress(NamedTuple):
    """Nested dicts of NumPy arrays, each with the chains on its first axis."""

    scans: int
    chains: Arrays  # What each chain needs in order to go on.
    records: Arrays  # "draws" and "stats", with the draws on the second axis.


def build_model(X: Matrix, options: dict[str, Any], mesh: Mesh | None) -> Model:
    """Python numbers become arrays, so that a loaded fit needs no new compilation."""
    return without_weak_types(regression(X.design(mesh), **options))


def resolved_options(model: Model) -> dict[str, Any]:
    """Arguments that build the same model whatever the defaults become."""
    names = ("y", "family", "prior", "offset", "intercept_scale", "unshrunk_scale")
    options = jax.tree.map(np.asarray, {name: getattr(model, name) for name in names})
    predictors = model._predictors
    return options | {
        "intercept": predictors.has_intercept,
        "unshrunk": predictors.unshrunk_indices,
    }
